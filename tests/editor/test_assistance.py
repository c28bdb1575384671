import pytest
from semantics.specs import mutated

from hypolang.editor import glossary
from hypolang.editor.assistance import Assistant
from hypolang.editor.background import Summary
from hypolang.syntax.keywords import SAMPLING_WORDS
from hypolang.syntax.source import make_source

HEAD = 'repeated i[t] = u, v {yes, "not sure", t}; factor arm {A, B}\nscores x_t = 0, 1\nmain_fit: p[u, v, arm] = m\n'
LEVELS = ["i", "u", "v", "yes", '"not sure"', '"t"', "first", "last"]


def at_caret(text):
    return Assistant(make_source("<test>", HEAD + text.replace("@", ""))), len(HEAD) + text.index("@")


@pytest.mark.parametrize(
    ("text", "expected", "replaced"),
    [
        ("H: p[y@", LEVELS, "y"),
        ('H: p["not s@', LEVELS, '"not s'),
        ('H: p["a, b", yes, @]', ["arm", "A", "B", "first", "last"], ""),
        ("H: P(i[t] = @", LEVELS, ""),
        ("H: P(i[@", ["t", '"u"', '"v"', "first", "last"], ""),
        ("H: a = b where arm != @", ["arm", "A", "B", "first", "last"], ""),
        ("H: b_i@", ["i", "u", "v", "t", "o"], ""),
        ("H given main_@", ["main_fit"], "main_"),
        ("coding f@", ["sum", "first", "last"], "f"),
        ("terms m@", ["main_fit"], "m"),
        ("incomplete @", ["drop", "mar"], ""),
        ("sampling weights w, s@", list(SAMPLING_WORDS), "s"),
        ("sampling strata s, lonely c@", ["centre", "certain"], "c"),
        ('data "a b.csv" events dead @', ["count", "sheet", "events", "trials", "decimal"], ""),
        ("show S: m > 0 using @", ["wald", "minchi", "ml", "score", "firth"], ""),
        ("sampling poisson; H: rate[u, v, @", ["arm", "A", "B", "first", "last"], ""),
        ("H: m = b_u, b_u ~ n@", ["normal"], "n"),
        ("# p[@", [], ""),
    ],
)
def test_completions(text, expected, replaced):
    assistant, offset = at_caret(text)
    found, span = assistant.completions(offset, {})
    assert ([each.text for each in found], span.text) == (expected, replaced)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("H given ma@in_fit: m = 0", "main_fit: linear form, df 7"),
        ("@H: m = 0", "H: its form and df need the levels; declare them, or name the data"),
        ("terms ma@in_fit", "main_fit: linear form, df 7"),
        ("le@vel 0.9", "level 0.9\nThe confidence level of every interval."),
        ("le@vel: m = 0", "level: its form and df need the levels; declare them, or name the data"),
        ("H: m = 0 using m@l", "Maximum likelihood"),
        ("H: m = at@an(1)", "atan(x): the inverse of tan"),
        ("let kappa = 1; let kappa_a(q) = q_o; H: m = ka@ppa_u(p[u, o, o])", "let kappa_a(q) = q_o"),
        ("let kappa = 1; H: m = ka@ppa", "let kappa = 1"),
        ("latent z {1..2}; H: m = b_@z", "z: latent response\n2 levels: 1, 2"),
        ("H: m = b[arm], cond@itional(b)", glossary.CONSTRUCTS["conditional"]),
        ("H: m = b[arm], b[arm] ~ nor@mal(0, s)", glossary.CONSTRUCTS["normal"]),
        ("H: m = @x_t", "scores x_t = 0, 1"),
        ("H: m = x_@t", "t: index\n2 levels: u, v"),
        ("H: m = b[a@rm]", "arm: factor, column arm\n2 levels: A, B"),
    ],
)
def test_hover(text, expected):
    assistant, offset = at_caret(text)
    assert assistant.hover(offset, Summary([], {"main_fit": ("linear", 7)}))[0] == expected


def test_hover_shows_the_formula_of_a_measure_from_elsewhere(tmp_path):
    (tmp_path / "mine.hyp").write_text("let top_a(q) = q[last]")
    text = 'response i; use "mine.hyp"; estimate e: top_i(p_i) + entropy[i](p_i)'
    assistant = Assistant(make_source("<test>", text), tmp_path)
    assert assistant.hover(text.index("top"), None)[0] == "let top_a(q) = q[last]"
    assert assistant.hover(text.index("entropy"), None)[0].startswith("let entropy_a(q) = ")
    assert {"top", "kappa", "effects"} <= {each.text for each in assistant.completions(len(text), {})[0]}


def test_any_place_in_any_text():
    for text in map(mutated, range(20)):
        assistant = Assistant(make_source("<test>", text))
        for offset in range(len(text) + 1):
            assistant.hover(offset, None)
            assistant.completions(offset, {})
