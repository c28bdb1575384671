"""Compiles a model in which one array is a nuisance: eliminated by `conditional`, or drawn from a normal distribution.

Such an array may have an element for each of many thousand strata, and is no part of the parameter vector. So the
model's systems are of a stand-in, from which the names, units and coding of the other parameters follow as usual. The
stand-in lacks an eliminated array, and has m + s z for a normal one, with numbers z that are as good as any.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from hypolang.arrays import Bools, Floats, Ints
from hypolang.compiler.lowering import products
from hypolang.compiler.lowering.blocks import Block, equation_block, require_finite
from hypolang.compiler.lowering.evaluator import Lowering
from hypolang.compiler.lowering.graph import Affine, Node, Unknowns
from hypolang.compiler.lowering.grid import Grid, add, align, to_affine
from hypolang.compiler.lowering.standardisation import ROW
from hypolang.compiler.model import Model
from hypolang.compiler.parametric.averages import Averaged
from hypolang.compiler.parametric.nuisance_problems import Normal, conditional_problem, normal_problem
from hypolang.compiler.parametric.space import ParameterSpace, Problem
from hypolang.compiler.parametric.substitution import Substitution
from hypolang.compiler.sample import Sample
from hypolang.compiler.system import System
from hypolang.diagnostics import error
from hypolang.numerics.operations import stack_columns, to_sparse
from hypolang.records import cached_property
from hypolang.sampling.combinations import NUISANCE, require_allowed
from hypolang.semantics import checked
from hypolang.semantics.checked import Equation, Hypothesis, Nuisance, Parameter, Probability, walk


@dataclass(eq=False)
class NuisanceModel(Model):
    array: Unknowns = field(kw_only=True)
    whole: System = field(kw_only=True)
    """The equations with the array in them, as they were written."""
    normal: Normal | None = field(kw_only=True)

    @property
    def widest(self) -> "NuisanceModel":
        return self.parent.widest if isinstance(self.parent, NuisanceModel) else self

    @property
    def choices(self) -> tuple[str, ...]:
        return (*self.hypothesis.choices, *super().choices)

    @cached_property
    def _form(self) -> None:
        return None

    @property
    def elements_used(self) -> dict[Unknowns, Bools]:
        return super().elements_used | {self.array: self.widest.whole.used[self.array]}

    @property
    def clusters(self) -> Ints:
        """The elements of the array that some population has."""
        return self.widest.whole.parameters[self.array]

    def has_term(self, array: Unknowns) -> bool:
        return super().has_term(array) and not (self.normal and array in self.normal.deviation.terms)

    def as_ordinary(self, with_array: bool) -> Model:
        """Returns the equations as a model of the table: with the array among the unknowns, or else its stand-in."""
        parent = self.parent.as_ordinary(with_array) if isinstance(self.parent, NuisanceModel) else None
        added = self.written.blocks[len(self.widest.written.blocks) :]
        system = (
            System(self.layout, (*self.widest.whole.blocks, *added), self.whole.arrays) if with_array else self.written
        )
        return Model(self.hypothesis, parent, system, system, self.parameters, self.pooled)

    def averaged(self, predictions: Grid) -> Grid:
        """Returns the predictions as a leaf that stands for their mean over the normal array."""
        if not predictions.terms:
            return predictions
        inner = to_affine(predictions)
        leaf = Averaged(inner.size, ("", ()), (), False, True, inner=inner, array=self.array, clusters=self.clusters)
        return predictions.holding(leaf)

    def move_of_array(self, moves: Mapping[Node, Floats]) -> Floats:
        """Returns how the normal array follows a move of the other arrays, with NaN for the elements that it lacks."""
        assert self.normal
        parts = (
            matrix @ np.nan_to_num(moves[each]) for each, matrix in self.normal.mean.terms.items() if each in moves
        )
        return np.where(self.elements_used[self.array], sum(parts, np.zeros(self.array.size)), np.nan)

    def problem_for(self, sample: Sample) -> Problem:
        widest = self.widest
        if self.normal:
            return normal_problem(widest.written, widest.whole, self.normal, sample)
        return conditional_problem(widest.written, widest.whole, self.array, sample)

    @cached_property
    def _generic_problem(self) -> Problem:
        """The likelihood of a table with a subject in every cell, which leaves no stratum without information."""
        cells = self.layout.all_cells
        return self.problem_for(Sample(cells, np.ones(len(cells))))

    @cached_property
    def dimension(self) -> int:
        """The number of free parameters, at a generic point of the model."""
        space, rng = ParameterSpace(self, self.widest._generic_problem), np.random.default_rng(0)
        for start in space.problem.starts * 4:
            theta = space.from_wider(start)
            with np.errstate(all="ignore"):
                point = space.restored(theta + rng.normal(0, 0.1, len(theta)))
            if point is not None:
                return int(space.tangent(point).shape[1])
        span = self.written.blocks[-1].span
        if all(each.is_linear for each in space.restrictions):
            raise error("contradictory", "no values of the parameters satisfy these equations", span)
        raise error("no-convergence", "no values of the parameters that satisfy these equations were found", span)

    @cached_property
    def restrictions(self) -> int:
        """The restrictions on the widest model, which itself has no table to be compared with."""
        return self.widest.dimension - self.dimension if self.parent else 0


def lower_nuisance(lowering: Lowering, hypothesis: Hypothesis, parent: Model | None) -> NuisanceModel:
    assert lowering.probabilities
    layout, parameters = lowering.probabilities.layout, lowering.parameters
    require_allowed(layout.sampling.choices, NUISANCE)
    if layout.frame.spec.zeros.rule == "add":
        require_allowed(hypothesis.choices, "zeros add")
    equations = (each if parent else _with_link(each, layout.has_rates) for each in hypothesis.equations)
    blocks = tuple(require_finite(equation_block(lowering, equation)) for equation in equations)

    def system(blocks: tuple[Block, ...], left_out: Unknowns | None = None) -> System:
        keys = dict.fromkeys(node.key for node in walk(*hypothesis.lineage) if isinstance(node, Parameter))
        return System(
            layout, blocks, tuple(parameters.nodes[key] for key in keys if parameters.nodes[key] is not left_out)
        )

    if isinstance(parent, NuisanceModel):
        written, whole = (
            system((*parent.written.blocks, *blocks), parent.array),
            system((*parent.whole.blocks, *blocks)),
        )
        return replace(
            parent, hypothesis=hypothesis, parent=parent, written=written, simplest=written, parameters=parameters,
            whole=whole, pooled=parent.pooled or lowering.probabilities.pooled, from_parent=None,
        )  # fmt: skip
    assert hypothesis.nuisance
    array = parameters.nodes[hypothesis.nuisance.array.key]
    normal = _normal(lowering, hypothesis.nuisance, array)
    stand_in = _stand_in(normal) if normal else Affine(array.size, {}, np.zeros(array.size))
    substitution = Substitution({array: stand_in})
    written, whole = system(tuple(map(substitution.block, blocks)), array), system(blocks)
    if array not in whole.parameters:
        raise error(
            "no-instances", f"no instance of `{hypothesis.name}` has `{array.key[0]}`", hypothesis.nuisance.span
        )
    pooled = lowering.probabilities.pooled
    return NuisanceModel(
        hypothesis, None, written, written, parameters, pooled, array=array, whole=whole, normal=normal
    )


def _with_link(equation: Equation, has_rates: bool) -> Equation:
    """Rewrites an equation that gives a probability or a rate itself as one for its logit or its logarithm."""
    if linked := products.with_link(equation):
        return linked
    sides = equation.left, equation.right
    if not any(isinstance(side, Probability) for side in sides):
        return equation
    left, right = (checked.Call(side.span, "log" if has_rates else "logit", (side,)) for side in sides)
    return replace(equation, left=left, right=right)


def _normal(lowering: Lowering, claim: Nuisance, array: Unknowns) -> Normal | None:
    if claim.mean is None or claim.deviation is None:
        return None
    elements, *moments = align(*map(lowering.value, (claim.array, claim.mean, claim.deviation)))
    order = np.argsort(np.broadcast_to(elements.terms[0].index, elements.shape).ravel())
    mean, deviation = (to_affine(grid, kept=order) for grid in moments)
    if not all(isinstance(node, Unknowns) for moment in (mean, deviation) for node in moment.terms):
        hint = "give each a parameter of its own, and `estimate` any function of it"
        raise error("bad-claim", "a normal array's mean and standard deviation must be linear", claim.span, hint)
    weights = stack_columns([to_sparse(deviation.constant[:, None]), *deviation.terms.values()])
    if not (np.isfinite(mean.constant).all() and np.isfinite(weights.data).all()):
        raise error("not-finite", "a constant here is not a finite number", claim.span)
    if (weights.data < 0).any() or ((weights != 0).sum(1) > 1).any():
        message = "a standard deviation must be one parameter, a positive multiple of one, or a positive number"
        raise error("bad-claim", message, claim.deviation.span, "for one in each group, write it like `sigma_g`")
    return Normal(array, mean, deviation)


def _stand_in(normal: Normal) -> Affine:
    z = np.random.default_rng(0).normal(size=normal.array.size)
    grid = Grid.known(np.zeros(1), {ROW: len(z)})
    return to_affine(add(grid.holding(normal.mean), grid.holding(normal.deviation).times(z)))
