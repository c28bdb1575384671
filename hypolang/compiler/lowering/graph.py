"""Vectors that depend on p and on the parameters, before anyone has said which cells to compute with."""

from dataclasses import dataclass

import numpy as np

from hypolang.arrays import Bools, Floats, Ints, Sparse
from hypolang.records import cached_property
from hypolang.semantics.checked import ParameterKey


@dataclass(eq=False)
class Node:
    size: int

    def __post_init__(self) -> None:
        # Cached while the inputs' own are known, these never recurse: Python 3.12 allows few levels through `any`.
        _ = self.has_p, self.has_parameters, self.nonnegative

    @property
    def inputs(self) -> tuple["Node", ...]:
        return ()

    @cached_property
    def has_p(self) -> bool:
        return isinstance(self, Margin) or any(node.has_p for node in self.inputs)

    @cached_property
    def has_parameters(self) -> bool:
        return isinstance(self, Unknowns) or any(node.has_parameters for node in self.inputs)

    @cached_property
    def nonnegative(self) -> bool:
        match self:
            case Affine(terms=terms, constant=constant):
                signs = (node.nonnegative and (matrix.data >= 0).all() for node, matrix in terms.items())
                return all(signs) and bool((constant >= 0).all())
            case Apply(function="exp" | "expit" | "abs" | "normalcdf" | "heaviside") | Margin():
                return True
            case Apply(function="power") | Multiply():
                return all(node.nonnegative for node in self.inputs)
        return False


@dataclass(eq=False)
class Margin(Node):
    """For each population, the distribution of the responses at the positions `kept`."""

    kept: tuple[int, ...]
    alive: Bools | None
    """Marks the entries that hold a cell that is not excluded; None means all."""


@dataclass(eq=False)
class Unknowns(Node):
    """One array of parameters, flattened. If `logged`, the user's parameter is the exponential of this one."""

    key: ParameterKey
    domains: tuple[str, ...]
    logged: bool
    implicit: bool
    listed: tuple[Ints, ...] | None = None
    """The subscripts of each element, if the array has only some of their combinations."""
    prefix: str = ""
    """What a matrix's label puts before the name, where the array is not the user's parameter itself."""


@dataclass(eq=False)
class Affine(Node):
    """constant + Σ matrix @ node, where no node is itself affine."""

    terms: dict[Node, Sparse]
    constant: Floats

    @property
    def inputs(self) -> tuple[Node, ...]:
        return tuple(self.terms)


@dataclass(eq=False)
class Apply(Node):
    """Equal functions of one node compare equal, so that `log(p_ij) - log(p_ji)` cancels on the diagonal."""

    function: str
    argument: Node
    exponent: Floats | None = None

    @property
    def inputs(self) -> tuple[Node, ...]:
        return (self.argument,)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Apply):
            return False
        return self.function == other.function and self.exponent is other.exponent and self.argument == other.argument

    def __hash__(self) -> int:
        return hash((self.function, self.argument))


@dataclass(eq=False)
class Multiply(Node):
    left: Node
    right: Node

    @property
    def inputs(self) -> tuple[Node, ...]:
        return self.left, self.right


def in_order(*roots: Node) -> list[Node]:
    """Every node under `roots`, each after its inputs."""
    done: dict[Node, None] = {}
    pending = [(root, False) for root in reversed(roots)]
    while pending:
        node, expanded = pending.pop()
        if expanded:
            done[node] = None
        elif node not in done:
            pending.append((node, True))
            pending += [(inner, False) for inner in reversed(node.inputs)]
    return list(done)


def is_sum_of_cells(node: Node) -> bool:
    if isinstance(node, Affine):
        return all(isinstance(inner, Margin) for inner in node.terms) and not np.any(node.constant)
    return isinstance(node, Margin)
