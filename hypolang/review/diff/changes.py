"""Finds changes outside the hypotheses of two specs."""

from collections.abc import Callable, Iterator

from hypolang.diagnostics import listing
from hypolang.levels import Levels, label_key
from hypolang.notation.typeset import typeset
from hypolang.review.design import role_of
from hypolang.review.diff.matching import Pairs, wording
from hypolang.review.diff.method_changes import method_changes
from hypolang.review.diff.same_data import same_data
from hypolang.review.diff.trial_tables import TrialTables, renamed_in_place
from hypolang.review.records import Change
from hypolang.review.reviewed_spec import ReviewedSpec
from hypolang.review.sizes import narrowed
from hypolang.semantics.checked import CheckedSpec, Covariate, DataFile, Variable, contains
from hypolang.semantics.selection import methods_of
from hypolang.syntax import tree


def find_changes(old: ReviewedSpec, new: ReviewedSpec, pairs: Pairs) -> Iterator[Change]:
    yield from _variables(old.spec, new.spec, pairs)
    yield from _covariates(old.spec, new.spec)
    for before, after in pairs:
        yield from _levels(old, new, before, after)
    if not _same_exclusions(old, new, pairs):
        yield Change("exclusions", f"The excluded cells were {_excluded(old)}, and are {_excluded(new)}.", True)
    yield from method_changes(old, new, pairs)
    yield from _settings(old.spec, new.spec)
    yield from _terms(old.spec, new.spec)
    yield from _definitions(old.spec, new.spec)
    is_same = same_data(old, new, pairs)
    if (was := _events(old.spec)) != (now := _events(new.spec)) and _path(old.spec) and _path(new.spec):
        harmless = is_same and bool(old.study and new.study)
        yield Change("events", f"The data were read {was}, and are read {now}.", not harmless)
    if not is_same:
        given = f"A table is {'now' if new.spec.table else 'no longer'} given."
        yield Change("data", "The data differ." if old.spec.table and new.spec.table else given, False)


def _settings(old: CheckedSpec, new: CheckedSpec) -> Iterator[Change]:
    for kind, (what, written) in _SETTINGS.items():
        if (was := written(old)) != (now := written(new)):
            yield Change(kind, f"{what} was {was}, and is {now}.", True)
    if old.coding != new.coding:
        effect = "it changes the parameters that are reported, and no test"
        yield Change("coding", f"The coding was `{old.coding}`, and is `{new.coding}`; {effect}.", False)


def _zeros(spec: CheckedSpec) -> str:
    amount = f" {spec.zeros.amount:.15g}" if spec.zeros.rule == "add" else ""
    return f"`zeros {spec.zeros.rule}{amount}`"


def _sampling(spec: CheckedSpec) -> str:
    if (sampling := spec.sampling) is None:
        return "multinomial"
    # A column that is called 1 is not the number.
    exposure = "1" if sampling.unit_exposure else '"1"' if sampling.exposure == "1" else sampling.exposure
    parts = ["poisson"] * sampling.poisson + [f"exposure {exposure}"] * bool(exposure)
    parts += ["overdispersed"] * sampling.overdispersed
    if survey := sampling.survey:
        words = ("weights", "strata", "clusters", "population", "lonely", "df")
        parts += [f"{word} {value}" for word in words if (value := getattr(survey, word))]
        if replicates := survey.replicates:
            constant = f" {replicates.constant:.15g}" * (replicates.kind in ("fay", "scale"))
            parts += [f'replicates "{replicates.pattern}"', replicates.kind + constant]
    return f"`sampling {', '.join(parts)}`"


def _missing(spec: CheckedSpec) -> str:
    return f"{{{', '.join(sorted(set(map(label_key, spec.missing))))}}}" if spec.missing else "empty"


_SETTINGS: dict[str, tuple[str, Callable[[CheckedSpec], str]]] = {
    "sampling": ("The design", _sampling),
    "incomplete": ("The rule for missing responses", lambda spec: f"`incomplete {spec.incomplete}`"),
    "missing": ("The list of further marks of a missing value", _missing),
    "zeros": ("The rule for empty cells", _zeros),
    "level": ("The confidence level", lambda spec: f"{spec.level:.15g}"),
}


def _terms(old: CheckedSpec, new: CheckedSpec) -> Iterator[Change]:
    for spec, other, when in ((old, new, "no longer"), (new, old, "now")):
        if names := [one.name for one in spec.terms if one.name not in {each.name for each in other.terms}]:
            yield Change("terms", f"The terms of {listing(names)} are {when} tested.", True)
        if names := [name for name in spec.ratios if name not in other.ratios]:
            yield Change("ratios", f"The ratios of {listing(names)} are {when} reported.", True)


def _definitions(old: CheckedSpec, new: CheckedSpec) -> Iterator[Change]:
    """Reports changes that a textual diff may not show. The analyses tell whether they matter."""
    before, after = (
        {one.head.word.text: typeset(one, "text") for one in (*spec.formulas(), *_transformations(spec))}
        for spec in (old, new)
    )
    for name, now in after.items():
        if (was := before.get(name, now)) != now:
            yield Change("definition", f"`{was}` is now `{now}`.", False)


def _transformations(spec: CheckedSpec) -> list[tree.Let]:
    places = {one.span for one in spec.definitions.values() if contains(one, Covariate)}
    return [one for one in spec.file.statements if isinstance(one, tree.Let) and one.span in places]


def _events(spec: CheckedSpec) -> str:
    table = spec.table
    if isinstance(table, DataFile) and table.events:
        return f"with `events {table.events} trials {table.trials}`"
    return "without `events`"


def _path(spec: CheckedSpec) -> str | None:
    return spec.table.path if isinstance(spec.table, DataFile) else None


def _noun(variable: Variable, spec: CheckedSpec) -> str:
    return "latent variable" if variable.is_latent else role_of(variable, spec)


def _variables(old: CheckedSpec, new: CheckedSpec, pairs: Pairs) -> Iterator[Change]:
    for side, (spec, verb) in enumerate(((old, "removed"), (new, "added"))):
        for variable in spec.slots:
            is_recast = variable.column in {each.column for each in (new, old)[side].covariates}
            if variable not in {pair[side] for pair in pairs} and not is_recast:
                yield Change("sampling", f"The {_noun(variable, spec)} {variable.column} was {verb}.", True)
    for before, after in pairs:
        if (was := _noun(before, old)) != (now := _noun(after, new)):
            yield Change("sampling", f"{after.column} was a {was}, and is a {now}.", True)
        if before.column != after.column:
            # A column called after its index is only a placeholder, unless one file is read by both names.
            named = before.column != before.name and after.column != after.name
            read = named or (_path(old) is not None and _path(old) == _path(new))
            message = f"{after.name} reads the column {after.column}, where {before.name} read {before.column}."
            yield Change("variables", message if read else f"{before.column} is now called {after.column}.", read)


def _covariates(old: CheckedSpec, new: CheckedSpec) -> Iterator[Change]:
    """Even a covariate that no statement uses matters, as a subject who lacks it is dropped."""
    before, after = (
        {each.column: _noun(each, spec) for each in (*spec.slots, *spec.covariates)} for spec in (old, new)
    )
    for column in before | after:
        was, now = before.get(column), after.get(column)
        if was != now and "covariate" in (was, now):
            verb = "removed" if was else "added"
            message = f"{column} was a {was}, and is a {now}." if was and now else f"The covariate {column} was {verb}."
            yield Change("covariates", message, True)


def _levels(old: ReviewedSpec, new: ReviewedSpec, before: Variable, after: Variable) -> Iterator[Change]:
    was, now = old.whole.known((0, before.domain)), new.whole.known((0, after.domain))
    name = after.column
    if was and now and not was.same_labels(now):
        verb = "were renamed from" if renamed_in_place(was, now) else "were"
        link = "to" if renamed_in_place(was, now) else "and are"
        yield Change("levels", f"The levels of {name} {verb} {_listed(was)} {link} {_listed(now)}.", True)
    elif was and now and was.positions != now.positions and was.ordered and now.ordered:
        ranked = any(methods_of(one, new.spec, ()) == ["friedman"] for one in new.spec.analyses) and not after.is_factor
        effect = ", which changes the ranks that `friedman` uses" * ranked
        yield Change("levels", f"The levels of {name} are in another order{effect}: {_listed(now)}.", ranked)
    elif not (was and now):
        sizes = old.whole.size((0, before.domain)), new.whole.size((0, after.domain))
        if None not in sizes and sizes[0] != sizes[1]:
            yield Change("levels", f"{name} had {sizes[0]} levels, and has {sizes[1]}.", True)
        elif known := was or now:
            yield Change(
                "levels", f"The levels of {name} are {'now' if now else 'no longer'} known: {_listed(known)}.", False
            )


def _listed(levels: Levels) -> str:
    return f"{{{listing(levels.labels)}}}"


def _same_exclusions(old: ReviewedSpec, new: ReviewedSpec, pairs: Pairs) -> bool:
    if not (old.spec.exclusions or new.spec.exclusions):
        return True
    if old.spec.covariates or new.spec.covariates:
        return wording(narrowed(old.spec)) == wording(narrowed(new.spec)) and all(a == b for a, b in pairs)
    answers = [trial.cell_map.same_cells for trial in TrialTables((old, new), pairs).general()]
    return all(answers) if answers else _excluded(old) == _excluded(new)


def _excluded(reviewed: ReviewedSpec) -> str:
    conditions = [typeset(s.condition, "text") for s in reviewed.spec.file.statements if isinstance(s, tree.Exclude)]
    return f"those with {' or '.join(conditions)}" if conditions else "none"
