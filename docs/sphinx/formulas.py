"""Sets formulas as MathML while the manual is built, so that reading it needs no script and no network."""

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator


def set_formula(writer: HTML5Translator, node: nodes.math | nodes.math_block) -> None:
    if isinstance(node, nodes.math):
        writer.body.append(convert(node.astext()))
    else:
        writer.body.append(f'<div class="formula">{convert(node.astext(), display="block")}</div>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_html_math_renderer("mathml", (set_formula, None), (set_formula, None))
    return {"parallel_read_safe": True}
