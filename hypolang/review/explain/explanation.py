"""Explains each hypothesis and estimate of a spec."""

from collections.abc import Iterator, Sequence
from itertools import compress

from hypolang.compiler.compiler import Compiler
from hypolang.compiler.hidden.hidden_model import HiddenModel
from hypolang.compiler.lowering.evaluator import Lowering
from hypolang.compiler.lowering.probabilities import Probabilities
from hypolang.compiler.model import Model
from hypolang.compiler.ratios import Contrasts, ratio_contrasts
from hypolang.compiler.terms import inequalities_have_no_terms, term_models
from hypolang.diagnostics import Diagnostic, HypolangError, counted, listing
from hypolang.methods.thin_tables import THIN
from hypolang.notation.typeset import typeset
from hypolang.numerics.threads import one_thread
from hypolang.review.design import data_sentences, role_of, sampling_sentence
from hypolang.review.documents import Explanation
from hypolang.review.explain.df_arithmetic import arithmetic, unknowns
from hypolang.review.explain.instances import left_out, terms_left_out, written_instances
from hypolang.review.explain.nesting import find_nesting
from hypolang.review.explain.sentences import claim_sentence, estimand_sentence, null_sentence
from hypolang.review.null_models import as_equalities, comparing_compiler, degrees_of_freedom, kind_of
from hypolang.review.phrases import joined
from hypolang.review.records import AnalysisRecord, HypothesisRecord, Link, SingleTest, VariableRecord
from hypolang.review.reviewed_spec import ReviewedSpec
from hypolang.review.sizes import narrowed
from hypolang.review.subjects import average_sentences, conditioning_sentence
from hypolang.semantics.checked import CheckedSpec, Estimand, Hypothesis, Scores
from hypolang.semantics.linear_terms import ratio_kind
from hypolang.semantics.selection import methods_of
from hypolang.syntax import tree

_INSTANCES = 3


@one_thread()
def explain(reviewed: ReviewedSpec, analyses: Sequence[Hypothesis | Estimand]) -> Explanation:
    """An analysis that does not compile gets an `error`, and the rest are still explained."""
    spec = reviewed.spec
    written = {s.name.text: s for s in spec.file.statements if isinstance(s, tree.Hypothesis | tree.Estimate)}
    hypotheses: dict[Hypothesis, HypothesisRecord] = {}
    estimates: list[AnalysisRecord] = []
    errors: list[Diagnostic] = []
    variables = list(_variables(reviewed))
    for analysis in analyses:
        given = analysis.given.name if analysis.given else None
        head = analysis.name, given, methods_of(analysis, spec, ())[0], _typeset_body(written[analysis.name])
        record = HypothesisRecord(*head) if isinstance(analysis, Hypothesis) else AnalysisRecord(*head)
        record.conditioning, record.averages = conditioning_sentence(analysis, spec), average_sentences(analysis, spec)
        try:
            if isinstance(analysis, Estimand):
                estimates.append(record)
                _describe_estimand(record, analysis, reviewed.on_table_of(analysis))
            elif isinstance(record, HypothesisRecord):
                hypotheses[analysis] = record
                _describe_hypothesis(record, analysis, reviewed.on_table_of(analysis))
        except HypolangError as fault:
            errors += fault.at(analysis.name_span).diagnostics
            record.error = fault.diagnostics[0].message
    tables = {one: reviewed.on_table_of(one) for one, record in hypotheses.items() if not record.error}
    for table in dict.fromkeys(tables.values()):
        _add_nesting(table, {one: hypotheses[one] for one in tables if tables[one] is table})
    diagnostics = list(dict.fromkeys([*reviewed.warnings, *errors]))
    definitions, notes = _definitions(spec, analyses), list(_notes(reviewed))
    return Explanation(
        sampling_sentence(spec), variables, definitions, notes, [*hypotheses.values()], estimates, diagnostics
    )


def _typeset_body(statement: tree.Hypothesis | tree.Estimate) -> list[str]:
    if isinstance(statement, tree.Hypothesis):
        return [typeset(claim, "text") for claim in statement.claims]
    return [typeset(statement, "text").partition(": ")[2]]


def _definitions(spec: CheckedSpec, analyses: Sequence[Hypothesis | Estimand]) -> list[str]:
    used = {definition.span for definition in narrowed(spec, *analyses).definitions.values()}
    own = [one for one in spec.file.statements if isinstance(one, tree.Let | tree.Scores) and one.span in used]
    return list(dict.fromkeys(typeset(one, "text") for one in (*own, *spec.formulas(*analyses))))


def _notes(reviewed: ReviewedSpec) -> Iterator[str]:
    spec = reviewed.spec
    for statement in spec.file.statements:
        if isinstance(statement, tree.Exclude):
            yield f"Cells with {typeset(statement.condition, 'text')} are excluded."
    yield from data_sentences(spec)
    if reviewed.study:
        yield from reviewed.study.notes
    elif any(variable.is_factor for variable in spec.variables):
        yield "Without data, every population counts as present."
        if spec.covariates:
            yield "The examples have made-up profiles, which are combinations of the covariates' values."


def _variables(reviewed: ReviewedSpec) -> Iterator[VariableRecord]:
    for variable in reviewed.spec.slots:
        levels, size = reviewed.whole.known((0, variable.domain)), reviewed.whole.size((0, variable.domain))
        labels = list(levels.labels) if levels else None
        yield VariableRecord(variable.name, variable.column, role_of(variable, reviewed.spec), size, labels)
    for variable in reviewed.spec.covariates:
        values = reviewed.study.observed.layout.frame.profiles.values[variable.name] if reviewed.study else None
        ends = None if values is None else [float(values.min()), float(values.max())]
        yield VariableRecord(variable.name, variable.column, "covariate", None, None, ends)


def _describe_estimand(record: AnalysisRecord, estimand: Estimand, reviewed: ReviewedSpec) -> None:
    compiled = reviewed.compiled(estimand)
    (block,) = compiled.compiler.estimand(estimand, compiled.model).blocks
    record.claim, record.example = estimand_sentence(estimand, reviewed.spec), compiled.example
    record.instance_count, record.left_out = block.size, list(left_out(block))
    record.instances = written_instances(estimand.expression, block, _INSTANCES)


def _describe_hypothesis(record: HypothesisRecord, hypothesis: Hypothesis, reviewed: ReviewedSpec) -> None:
    record.kind, record.family = kind_of(hypothesis), [index.name for index in hypothesis.family]
    compiled = reviewed.compiled(hypothesis)
    model = compiled.model
    assert model is not None
    whole = _written_out(hypothesis, compiled.compiler, model)
    record.claim, record.null_hypothesis = claim_sentence(hypothesis, whole), null_sentence(hypothesis, reviewed.spec)
    record.form = "parametric" if whole.hides_cells else whole.written.form
    record.members, record.member_count, record.example = compiled.members, compiled.member_count, compiled.example
    record.df = reviewed.df(hypothesis)
    if not isinstance(whole, HiddenModel):
        _add_instances(record, hypothesis, whole)
        record.unknowns = unknowns(whole if model.hides_cells else model)
    if reason := reviewed.why_no_test_of_fit(hypothesis):
        record.has_test_of_fit = False
        record.df_notes.append(f"That is because {reason}.")
    elif compiled.example and reviewed.df_depends_on_profiles(hypothesis):
        record.df_notes.append(f"It depends on how many subjects differ. There is no test of fit if {THIN}.")
    record.df_notes += _meaning_of_df(record, reviewed.spec)
    if hypothesis.scored and hypothesis.scored.after:
        record.df_notes.append(f"Removing {counted(hypothesis.scored.after, 'canonical pair')} lowers df.")
    elif (tested := degrees_of_freedom(model)) != model.df:
        record.df_notes.append(
            f"`{record.method}` tests {tested:,} of the model's {model.df:,} restrictions"
            + " in the example" * bool(compiled.example)
            + ", as it adds up over "
            + ("the strata." if record.method == "cmh" else "the ranks.")
        )
    elif not (hypothesis.is_show or hypothesis.choices):
        record.arithmetic = arithmetic(model)
    _add_formula(record, hypothesis, reviewed)
    if hypothesis in reviewed.spec.terms:
        if record.kind != "equality":
            raise inequalities_have_no_terms(hypothesis.name)
        record.terms = [SingleTest(name, term.df) for name, term in term_models(model).items()]
    if hypothesis.name in reviewed.spec.ratios:
        record.ratios = _ratios_sentence(hypothesis, ratio_contrasts(model))


def _ratios_sentence(hypothesis: Hypothesis, contrasts: Contrasts) -> str:
    kind = ratio_kind(hypothesis)
    shown, references = (list(compress(contrasts.names, contrasts.is_reference == each)) for each in (False, True))
    against = f", against {listing(references)}" if references else ""
    what = "Ratios" if kind == "other" else f"{kind.capitalize()} ratios"
    return " ".join([f"{what} for {listing(shown, most=12)}{against}.", *contrasts.notes])


def _written_out(hypothesis: Hypothesis, compiler: Compiler, model: Model) -> Model:
    """Returns the model with every instance of its equations, unless its size keeps it as a product."""
    if not isinstance(model, HiddenModel):
        return model if model.hypothesis is hypothesis else compiler.lower_with_given(as_equalities(hypothesis))
    return comparing_compiler(compiler).lower_with_given(as_equalities(hypothesis))


def _add_instances(record: HypothesisRecord, hypothesis: Hypothesis, model: Model) -> None:
    blocks = model.written.blocks[-len(hypothesis.equations) :]
    lowering = Lowering(model.layout.frame, Probabilities(model.layout), model.parameters)
    record.instance_count = sum(block.size for block in blocks)
    for number, (equation, block) in enumerate(zip(hypothesis.equations, blocks, strict=True), 1):
        record.instances += written_instances(equation, block, max(2, _INSTANCES // len(blocks)))
        record.left_out += left_out(block, "instance" + f" of equation {number}" * (len(blocks) > 1))
        record.left_out += [one for one in terms_left_out(equation, lowering) if one not in record.left_out]


def _meaning_of_df(record: HypothesisRecord, spec: CheckedSpec) -> Iterator[str]:
    if record.kind == "show":
        return
    if record.kind != "equality":
        yield "That is with every inequality an equality; p comes from a chi-bar-square distribution."
    if record.member_count and record.member_count > len(record.members):
        yield f"That is judged from {len(record.members)} of the members."
    elif len({member.df for member in record.members}) == 1:
        yield "That is for each member."
    if any(variable.is_latent for variable in spec.variables):
        yield "It counts restrictions on the observed table."


def _add_formula(record: HypothesisRecord, hypothesis: Hypothesis, reviewed: ReviewedSpec) -> None:
    formula, sizes = reviewed.formula(hypothesis), reviewed.sizes(hypothesis)
    record.df_formula = formula.text
    record.df_formula_from = dict(zip(formula.symbols, formula.least, strict=False))
    if formula.problem and record.df is None:
        record.df_notes.append(
            f"There is no formula to show: {formula.problem}. `--shape` or `--data` gives df for one table."
        )
    if record.df is None:
        for shape, df in formula.exceptions.items():
            record.df_notes.append(f"With {sizes.described(shape)} it does not hold: df is {df}.")
        for symbol, one in zip(sizes.symbols, sizes.free, strict=True):
            if len(one.domains) > 1:
                names = joined(name for _, name in one.domains)
                record.df_notes.append(f"{names} must have the same levels, {symbol} of them.")
    for (_, name), size in sizes.fixed.items():
        if reviewed.whole.size((0, name)) is None:
            record.df_notes.append(
                f"The equations give out all the probability, so {name} is taken to have {size} levels."
            )
    if not reviewed.study:
        record.df_notes += _assumptions(hypothesis, reviewed)


def _assumptions(hypothesis: Hypothesis, reviewed: ReviewedSpec) -> Iterator[str]:
    for one in reviewed.sizes(hypothesis).free:
        if one.counted:
            yield f"The levels of {one.domains[0][1]} are taken to be whole numbers in a row."
    for scores in narrowed(reviewed.spec, hypothesis).definitions.values():
        if isinstance(scores, Scores) and scores.column:
            yield f"The scores in the column {scores.column} are taken to have no special pattern."


def _add_nesting(reviewed: ReviewedSpec, records: dict[Hypothesis, HypothesisRecord]) -> None:
    found = find_nesting(reviewed, list(records))
    for (inner, outer), finding in found.items():
        converse, record = found[outer, inner], records[inner]
        if finding.holds is None:
            record.not_compared.append(outer.name)
        elif finding.holds and converse.holds:
            record.same_as.append(Link(outer.name, "exact" if finding.exact and converse.exact else "numerical"))
        elif finding.holds:
            record.nested_in.append(Link(outer.name, "exact" if finding.exact else "numerical"))
