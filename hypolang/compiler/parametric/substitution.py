"""Rebuilds lowered equations with affine expressions in the place of some arrays."""

from dataclasses import dataclass, replace

import numpy as np

from hypolang.arrays import Sparse
from hypolang.compiler.lowering.blocks import Block
from hypolang.compiler.lowering.graph import Affine, Apply, Multiply, Node
from hypolang.numerics.operations import selection


@dataclass
class Substitution:
    replaced: dict[Node, Node]
    """The replacements, to which each node is added as it is rebuilt."""

    def block(self, block: Block) -> Block:
        terms = tuple(replace(term, node=self.node(term.node)) for term in block.grid.terms)
        return replace(block, grid=replace(block.grid, terms=terms))

    def node(self, node: Node) -> Node:
        if node not in self.replaced:
            self.replaced[node] = self._rebuilt(node) if node.has_parameters else node
        return self.replaced[node]

    def _rebuilt(self, node: Node) -> Node:
        match node:
            case Apply():
                return replace(node, argument=self.node(node.argument))
            case Multiply():
                return replace(node, left=self.node(node.left), right=self.node(node.right))
            case Affine():
                terms, constant = dict[Node, Sparse](), node.constant
                for old, matrix in node.terms.items():
                    inner = as_affine(self.node(old))
                    constant = constant + matrix @ inner.constant
                    for leaf, own in inner.terms.items():
                        terms[leaf] = terms[leaf] + matrix @ own if leaf in terms else matrix @ own
                return Affine(node.size, terms, constant)
        return node


def as_affine(node: Node) -> Affine:
    if isinstance(node, Affine):
        return node
    return Affine(node.size, {node: selection(np.arange(node.size), node.size)}, np.zeros(node.size))
