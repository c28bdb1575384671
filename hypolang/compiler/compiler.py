"""Compiles checked hypotheses on a layout into models."""

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.hidden.hidden_lowering import is_hidden, lower_hidden, lower_lineage
from hypolang.compiler.hidden.hidden_model import HiddenModel
from hypolang.compiler.hidden.item_prediction import with_items
from hypolang.compiler.layout import Layout
from hypolang.compiler.lowering import products
from hypolang.compiler.lowering.blocks import Block, equation_block, make_block, require_finite, with_size_shifts
from hypolang.compiler.lowering.evaluator import Lowering
from hypolang.compiler.lowering.graph import Affine, Margin, Node
from hypolang.compiler.lowering.parameters import Parameters
from hypolang.compiler.lowering.probabilities import Probabilities
from hypolang.compiler.lowering.reparameterisation.centring import Centring
from hypolang.compiler.lowering.sharing import with_shared_terms_named
from hypolang.compiler.model import Model
from hypolang.compiler.prediction import Prediction
from hypolang.compiler.ratios import Contrasts, ratio_contrasts
from hypolang.compiler.system import System
from hypolang.compiler.validation import review
from hypolang.diagnostics import Diagnostic, HypolangError, Span, error
from hypolang.numerics.operations import sums_by
from hypolang.numerics.tolerances import NEGLIGIBLE, SOLVE_NOISE
from hypolang.semantics.checked import (
    Constant,
    Equation,
    Estimand,
    Hypothesis,
    Parameter,
    Probability,
    Ratios,
    Standardised,
    contains,
    walk,
)
from hypolang.semantics.level_checks import LevelChecker


class Compiler:
    """Compiles each hypothesis once, when it is first asked for."""

    def __init__(self, layout: Layout, counts: Floats | None = None) -> None:
        self.layout, self._counts = layout, counts
        self.warnings: dict[Hypothesis, list[Diagnostic]] = {}
        self._estimands: dict[Estimand, System] = {}
        self._ratios: dict[Model, Contrasts] = {}
        self._models: dict[Hypothesis, Model | HypolangError] = {}

    def model(self, hypothesis: Hypothesis) -> Model:
        if hypothesis not in self._models:
            try:
                model = self.lower(hypothesis, self.model(hypothesis.given) if hypothesis.given else None)
                self.warnings[hypothesis] = review(model)
                self._models[hypothesis] = model
            except HypolangError as fault:
                self._models[hypothesis] = fault.at(hypothesis.name_span)
        found = self._models[hypothesis]
        if isinstance(found, HypolangError):
            raise found
        return found

    def saturated(self, estimand: Estimand) -> Model:
        """The model that restricts nothing, for an estimand with no `given`. It has the estimand's margins."""
        model = self.lower(_no_restriction(estimand.name, estimand.span), None)
        model.written.margins = self.estimand(estimand, None).margins
        return model

    def estimand(self, estimand: Estimand, model: Model | None) -> System:
        if model:
            return self._estimand(estimand, model)
        if estimand not in self._estimands:
            self._estimands[estimand] = self._estimand(estimand, None)
        return self._estimands[estimand]

    def ratios(self, model: Model) -> Contrasts:
        if model not in self._ratios:
            self._ratios[model] = ratio_contrasts(model)
        return self._ratios[model]

    def _estimand(self, estimand: Estimand, model: Model | None) -> System:
        if model and model.hides_cells and model.layout is not self.layout:
            return Compiler(model.layout).estimand(estimand, model)
        if model and isinstance(estimand, Ratios):
            return self.ratios(model).system
        lowering = self._lowering(estimand, model)
        for node in walk(estimand.expression):
            if isinstance(node, Parameter) and node.key not in lowering.parameters.nodes:
                raise error("unknown-parameter", f"the model has no parameter `{node.span.text}`", node.span)

        def lower(whole: Lowering) -> Block:
            own = whole.on_populations(estimand.expression)
            return make_block(own, own.value(estimand.expression), estimand.where, estimand.span, by_cell=False)

        block = with_size_shifts(lower, lowering, estimand.expression)
        if not block.size:
            raise error("no-instances", f"`{estimand.name}` exists for no value of its indices", estimand.span)
        return System(self.layout, (require_finite(block),), ())

    def lower_with_given(self, hypothesis: Hypothesis) -> Model:
        """Lowers a hypothesis and its `given` models. Unlike `model`, it takes no rank and refuses nothing for it."""
        return self.lower(hypothesis, self.lower_with_given(hypothesis.given) if hypothesis.given else None)

    def lower(self, hypothesis: Hypothesis, parent: Model | None) -> Model:
        if hypothesis.lineage[0].nuisance:
            from hypolang.compiler.parametric.nuisance_model import lower_nuisance

            return lower_nuisance(self._lowering(hypothesis, parent), hypothesis, parent)
        if is_hidden(self.layout, hypothesis, parent):
            return lower_hidden(self.layout, hypothesis, parent, _lower_complete)
        model = self.lower_complete(hypothesis, parent)
        model.collapsed = self._collapsed(hypothesis, model.written)
        return model

    def lower_complete(self, hypothesis: Hypothesis, parent: Model | None) -> Model:
        """Compiles the hypothesis as if every response were observed."""
        lowering, blocks = self._blocks(hypothesis, parent)
        inherited = (parent.written.blocks, parent.simplest.blocks) if parent else ((), ())
        keys = dict.fromkeys(node.key for node in walk(*hypothesis.lineage) if isinstance(node, Parameter))
        arrays = [lowering.parameters.nodes[key] for key in keys]
        written = simplest = System(self.layout, (*inherited[0], *map(require_finite, blocks)), tuple(arrays))
        simpler = [self._simplest(lowering, *pair) for pair in zip(hypothesis.equations, blocks, strict=True)]
        if written.form == "linear":
            simpler = [part for block in simpler for part in with_shared_terms_named(block, lowering.parameters)]
        if (*inherited[1], *simpler) != written.blocks:
            simplest = System(self.layout, (*inherited[1], *simpler), tuple(lowering.parameters.nodes.values()))
        assert lowering.probabilities
        pooled = lowering.probabilities.pooled or bool(parent and parent.pooled)
        return Model(hypothesis, parent, written, simplest, lowering.parameters, pooled, counts=self._counts)

    def _collapsed(self, hypothesis: Hypothesis, system: System) -> Model | None:
        layout = self.layout
        used = {k for margin in system.margins for k in margin.kept}
        if layout.excluded is not None:
            used |= {k for k, size in enumerate(layout.excluded.shape[len(layout.factor_codes) :]) if size > 1}
        ignored = tuple(k for k in layout.kept if k not in used)
        if layout.summed or not ignored or not system.margins:
            return None
        compiler, model = Compiler(layout.summed_over(ignored)), None
        for each in hypothesis.lineage:
            model = compiler.lower_complete(each, model)
        return model

    def _lowering(self, analysis: Hypothesis | Estimand, parent: Model | None) -> Lowering:
        frame = self.layout.frame
        parameters = Parameters(LevelChecker(frame.spec, frame.levels).parameter_domains(analysis))
        if parent:
            parameters.logged, parameters.nodes = parent.parameters.logged, dict(parent.parameters.nodes)
            parameters.substitutions = parent.parameters.substitutions
            if contains(analysis, Parameter):
                parameters.used = parent.elements_used
        if parent and any(block.shifted for block in parent.written.blocks):
            message = f"`{parent.hypothesis.name}` averages over the subjects, whose shares vary under a survey design"
            raise error(
                "sampling-mismatch", f"{message}, so nothing can be `given` it", hint="use the model that it is given"
            )
        predict = None
        if parent and contains(analysis, Standardised):
            predict = with_items(Prediction(parent, parameters), self.layout)
        return Lowering(frame, Probabilities(self.layout, predict), parameters)

    def _blocks(self, hypothesis: Hypothesis, parent: Model | None) -> tuple[Lowering, list[Block]]:
        """Takes logs of products of parameters if that makes every equation on p linear in them."""
        equations = hypothesis.equations
        inviting = [equation for equation in equations if products.invites_logs(equation)]
        if inviting:
            lowering = self._lowering(hypothesis, parent)
            factors = set().union(*map(products.parameter_factors, inviting)) - lowering.parameters.nodes.keys()
            lowering.parameters.logged |= factors
            blocks = [self._block(lowering, equation, linearise=True) for equation in equations]
            on_p = tuple(
                block for block, equation in zip(blocks, equations, strict=True) if contains(equation, Probability)
            )
            if on_p and System(self.layout, on_p, ()).form != "parametric":
                return lowering, blocks
        lowering = self._lowering(hypothesis, parent)
        parameters, centring = lowering.parameters, Centring(self.layout.frame, equations)
        parameters.scale_warnings = centring.warnings
        parameters.substitutions = centring.substitutions(parameters.substitutions, set(parameters.nodes))
        return lowering, [self._block(lowering, equation, linearise=not inviting) for equation in equations]

    def _block(self, lowering: Lowering, equation: Equation, linearise: bool) -> Block:
        if linearise and products.degree(equation, lowering.parameters.logged) == products.NONLINEAR:
            block = products.in_logs(lowering, equation)
            if block and self._form(block) != "parametric":
                return block
        return equation_block(lowering, equation)

    def _form(self, block: Block) -> str:
        return System(self.layout, (block,), ()).form

    def _simplest(self, lowering: Lowering, equation: Equation, block: Block) -> Block:
        if inverted := products.with_link(equation):
            candidate = equation_block(lowering, inverted)
            simpler = ("loglinear", "general") if self._form(block) == "parametric" else ("loglinear",)
            if self._form(candidate) in simpler and products.same_instances(candidate, block):
                return candidate
        if (cleared := products.without_pole(equation)) and block.size == 1 and self._form(block) == "parametric":
            candidate = equation_block(lowering, cleared)
            if self._form(candidate) == "parametric" and products.same_instances(candidate, block):
                return candidate
        if contains(equation, Parameter) or self._form(block) != "general":
            return block
        logged = products.in_logs(lowering, equation)
        if logged is None or not products.same_instances(logged, block):
            return block
        if expanded := products.margin_terms(equation, lowering):
            candidate = equation_block(lowering, expanded)
            if self._implies(candidate, logged):
                return candidate
        return logged

    def _implies(self, log_linear: Block, logged: Block) -> bool:
        """Whether `logged` holds at a random table of the model `log_linear`, and so at all of them."""
        log, *effects = log_linear.grid.terms
        (margin,) = log.node.inputs
        system = System(self.layout, (logged,), ())
        if not (
            isinstance(margin, Margin) and system.form == "loglinear" and products.same_instances(log_linear, logged)
        ):
            return False
        rng, cells = np.random.default_rng(0), system.cells
        eta = sum(rng.normal(0, 0.5, term.node.size)[term.index] for term in effects)
        eta, entries, exists = np.broadcast_arrays(eta, log.index, log_linear.exists)
        by_entry = np.zeros(margin.size)
        by_entry[entries[exists]] = eta[exists]
        own = cells.entries(margin)
        p = cells.normalised(np.exp(by_entry[own]) / np.bincount(own)[own])

        def value(node: Node) -> Floats:
            if isinstance(node, Margin):
                return sums_by(cells.entries(node), p, node.size)
            if isinstance(node, Affine):
                return sum((matrix @ value(inner) for inner, matrix in node.terms.items()), node.constant)
            return np.log(value(node.inputs[0]))

        # The graph is evaluated directly: a program would spell each margin out in cells, once for every instance.
        with np.errstate(all="ignore"):
            return bool(np.abs(value(logged.affine)).max(initial=0) < NEGLIGIBLE)


def _no_restriction(name: str, span: Span) -> Hypothesis:
    nothing = Constant(span, 0.0)
    return Hypothesis(span, name, span, None, (Equation(span, nothing, nothing),), None)


def _lower_complete(layout: Layout, hypothesis: Hypothesis, parent: Model | None) -> Model:
    return Compiler(layout).lower_complete(hypothesis, parent)


def saturated_beside(model: Model) -> Model:
    """The model on the same listed table that restricts nothing."""
    nothing = _no_restriction(model.hypothesis.name, model.hypothesis.span)
    free = _lower_complete(model.layout, nothing, None)
    if not model.hides_cells:
        free.written.margins = model.written.margins
        return free
    return HiddenModel(nothing, None, free.written, free.simplest, free.parameters, False, in_force=(nothing,))


def written_out(model: HiddenModel, layout: Layout) -> Model:
    """The equations on the complete table of `layout`, cell by cell."""
    if model.listed and model.shares_cells:
        return model.listed
    complete = lower_lineage(layout.summed_over(model.layout.summed), model.in_force, {}, _lower_complete)
    return model.from_parent(complete) if model.from_parent else complete


def on_layout(model: Model, layout: Layout) -> Model:
    """Adapts `model` to other exposures, or to other sample sizes, which matter only if it pools populations."""
    shares = layout.sizes / model.layout.sizes
    is_same = not model.pooled or np.allclose(shares, shares[0], rtol=SOLVE_NOISE, atol=0)
    if (shares == 1).all() if layout.has_rates else is_same:
        return model
    parent = on_layout(model.parent, layout) if model.parent else None
    moved = (
        model.from_parent(parent) if parent and model.from_parent else Compiler(layout).lower(model.hypothesis, parent)
    )
    moved.restrictions = model.restrictions
    return moved
