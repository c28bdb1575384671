"""A model's probabilities or rates row by row: for the rows that it was fitted to, and for new ones."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hypolang.arrays import Bools, Floats, Ints
from hypolang.compiler.layout import Layout
from hypolang.compiler.lowering.blocks import listed_block
from hypolang.compiler.lowering.graph import Affine
from hypolang.compiler.lowering.grid import to_affine
from hypolang.compiler.model import Model
from hypolang.compiler.parametric.substitution import as_affine
from hypolang.compiler.prediction import Prediction
from hypolang.compiler.system import System
from hypolang.data.listed_rows import ListedRows, read_rows
from hypolang.data.profiles import Profiles
from hypolang.data.table import cell_numbers
from hypolang.diagnostics import Diagnostic, counted, error, suggestion, warning
from hypolang.fitting.fitters import fitter_for
from hypolang.fitting.maximum_likelihood import maximum_likelihood
from hypolang.inference.checks.row_residuals import row_residuals
from hypolang.inference.estimates.delta_method import delta_method, under
from hypolang.inference.estimates.parameters import Estimates
from hypolang.inference.estimates.parametric_estimands import estimand_at
from hypolang.inference.intervals.confidence import Confidence
from hypolang.inference.intervals.log_and_logit import on_scale
from hypolang.inference.statistics.dispersion import with_dispersion
from hypolang.levels import Levels
from hypolang.methods.questions import Questions
from hypolang.methods.suitability import require_suitable
from hypolang.numerics import tuples
from hypolang.numerics.operations import sums_by
from hypolang.sampling.likelihoods.integrated import IntegratedLikelihood
from hypolang.semantics.checked import (
    PROFILE,
    CheckedSpec,
    Constant,
    DataFile,
    Estimand,
    Level,
    Probability,
    Variable,
    walk,
)
from hypolang.semantics.covariates import names_used
from hypolang.semantics.selection import methods_of
from hypolang.statement_tables import StatementTables
from hypolang.study import load_study, request_of

Numbers = dict[str, Floats]
"""Columns by name, with NaN where a row has no value."""


class RowByRow:
    """One model of a spec on its table. It is fitted by maximum likelihood, penalised if its method is `firth`."""

    def __init__(self, spec: CheckedSpec, folder: Path, name: str, data: object) -> None:
        known = {each.name: each for each in spec.hypotheses if not (each.is_show or each.family)}
        if name not in known:
            hint = suggestion(name, list(known), "models")
            raise error("unknown-hypothesis", f"the spec has no single model called `{name}`", hint=hint)
        self._whole = load_study(spec, folder, data)
        questions, study = StatementTables(Questions(self._whole.compiler), self._whole).of(known[name])
        model = questions[known[name]]
        if not isinstance(model, Model):
            message = f"`{name}` has inequalities, and results by row are for a model without them"
            raise error("method-mismatch", message, hint="`cells` has its fitted table")
        assert study
        self._spec, self._model, self._sample = spec, model, study.sample
        self._data = folder / spec.table.path if data is None and isinstance(spec.table, DataFile) else data
        method = "firth" if methods_of(known[name], spec, ()) == ["firth"] else "ml"
        require_suitable(model.choices, known[name], method)
        self._fitter = fitter_for(model, study.sample, method)
        self.warnings: list[Diagnostic] = []

    def fitted(self) -> Numbers:
        request, layout = request_of(self._spec), self._model.layout
        rows = read_rows(self._data, request, self._whole.table.levels, is_new=False)
        population, is_kept = _populations(rows, layout)
        is_kept &= self._was_used(rows)
        columns: Numbers = {}
        for kept, response, own_suffix, suffixes in _outcomes(self._model):
            fitted = self._fitted_margin(kept).reshape(-1, len(suffixes))[population] * layout.rate_unit
            fitted[~is_kept] = np.nan
            columns |= {
                f"{self._spec.cell_symbol}{suffix}": own for suffix, own in zip(suffixes, fitted.T, strict=True)
            }
            if (observed := _observed(rows, response, len(suffixes), request.exposes_each_row)) is None:
                continue
            expected = fitted * (observed.sum(1) if response else rows.amounts.get("exposure", np.ones(1)))[:, None]
            columns |= {} if response else {"expected": expected[:, 0]}
            columns |= {f"residual{suffix}": own for suffix, own in zip(suffixes, (observed - expected).T, strict=True)}
            names = f"pearson_residual{own_suffix}", f"deviance_residual{own_suffix}"
            columns |= zip(names, row_residuals(observed, expected), strict=True)
        return columns

    def _was_used(self, rows: ListedRows) -> Bools:
        """Marks the rows that were neither dropped for a missing value nor in an excluded cell."""
        spec, whole = self._spec, self._whole.observed.layout
        population, is_used = _populations(rows, whole)
        codes = [rows.codes.get(each.name) for each in whole.frame.responses]
        given = [code >= 0 for code in codes if code is not None]
        is_used &= (np.any if spec.incomplete == "mar" else np.all)(given, axis=0) if given else True
        if whole.excluded is not None and len(given) == len(codes):
            profile = tuples.keys([code.clip(0) for code in codes if code is not None], whole.response_shape)
            is_used &= np.isin(population * whole.profiles + profile, whole.all_cells.numbers) | ~np.all(given, axis=0)
        return is_used

    def _fitted_margin(self, kept: tuple[int, ...]) -> Floats:
        model, margin = self._model, self._model.layout.margin(kept)
        if self._fitter:
            found = self._fitter.fit(model)
            likelihood, beta = found.likelihood, found.beta
            if isinstance(likelihood, IntegratedLikelihood):
                p = likelihood.table_at(beta, likelihood.modes(beta).z)[0]
            else:
                p = likelihood.table(beta)[0]
            return sums_by(model.layout.all_cells.entries(margin), p, margin.size)
        fit = maximum_likelihood(model, self._sample)
        program = under(fit, self._system(as_affine(margin))).program(fit.cells)
        return program.evaluate(fit.p, np.zeros(program.parameters)).value

    def predicted(self, new: object) -> Numbers:
        model, layout = self._model, self._model.layout
        if "conditional" in model.hypothesis.choices:
            message = f"`{model.hypothesis.name}` eliminates an array, and so gives no probabilities or rates"
            raise error("not-predicted", message, hint="a model with `~ normal(m, s)` does give them")
        drawn = _only_of_clusters(model)
        used = {each.name for each in layout.frame.factors} - drawn | set(_covariates(layout))
        request = request_of(self._spec)
        predictors = tuple(each for each in request.variables if each.name in used)
        request = replace(request, variables=predictors, score_columns=(), sampling=None, span=None, sheet=None)
        rows = read_rows(new, replace(request, count=None, events=None, trials=None), layout.frame.levels, is_new=True)
        # Every cluster has the same average over the normal array, so any one of them stands for a new one.
        firsts = {each.name: codes[0] for each, codes in zip(layout.frame.factors, layout.factor_codes, strict=True)}
        rows = replace(rows, codes={**rows.codes, **{name: np.full(rows.count, firsts[name]) for name in drawn}})
        targets, target, is_whole = _targets(rows, layout)
        self.warnings += _extrapolation(rows, layout)
        columns: Numbers = {}
        for kept, _, _, suffixes in _outcomes(self._model):
            found = Prediction(model, model.parameters)(targets, kept, np.eye(len(suffixes)))
            for suffix, (grid, is_fixed) in zip(suffixes, found, strict=True):
                if not is_fixed.all():
                    row = int(np.flatnonzero(is_whole)[is_fixed[target].argmin()]) + 1
                    hint = "the model must give it from its parameters, and each of its levels must have been observed"
                    raise error(
                        "not-predicted", f"`{model.hypothesis.name}` does not fix a value for row {row}", hint=hint
                    )
                estimates = self._with_errors(to_affine(grid.times(layout.rate_unit)))
                parts = estimates.values, estimates.errors, estimates.lower, estimates.upper
                for stem, values in zip((self._spec.cell_symbol, "se", "lower", "upper"), parts, strict=True):
                    columns[f"{stem}{suffix}"] = column = np.full(rows.count, np.nan)
                    column[is_whole] = values[target]
        return columns

    def _system(self, rows: Affine) -> System:
        layout, span = self._model.layout, self._model.hypothesis.span
        return System(layout, (listed_block(layout.frame, span, rows, Levels.numbered(rows.size)),), ())

    def _with_errors(self, rows: Affine) -> Estimates:
        """Limits are on the logit scale, or for rates the log scale. A value outside that scale has none."""
        model, system, span = self._model, self._system(rows), self._model.hypothesis.span
        if self._fitter:
            nameless = Estimand(span, "", span, model.hypothesis, Constant(span, 0.0), None, None, "delta")
            found = estimand_at(self._fitter.fit(model), nameless, system, self._sample)[0]
        else:
            found = delta_method(with_dispersion(maximum_likelihood(model, self._sample)), "", system)[0]
        has_rates = model.layout.has_rates
        inside = found.without((found.values < 0) | (found.values > (np.inf if has_rates else 1)))
        limits = on_scale(inside, "log" if has_rates else "logit", found.confidence or Confidence.of(self._sample))
        return replace(found, lower=limits.lower, upper=limits.upper)


class _Outcome(NamedTuple):
    """A response that the model speaks of, or the rate."""

    kept: tuple[int, ...]
    response: Variable | None
    suffix: str
    """The ending of its columns' names, which names the response if there are several."""
    level_suffixes: list[str]


def _outcomes(model: Model) -> Iterator[_Outcome]:
    frame, named = model.layout.frame, names_used(*model.hypothesis.lineage)
    if model.layout.has_rates:
        yield _Outcome((), None, "", [""])
    responses = {place: frame.responses[place] for place in model.layout.kept if frame.responses[place].name in named}
    for place, response in responses.items():
        suffix = f"_{response.name}" * (len(responses) > 1)
        yield _Outcome(
            (place,), response, suffix, [f"{suffix}_{each}" for each in frame.levels[response.domain].labels]
        )


def _only_of_clusters(model: Model) -> set[str]:
    """Names the factors that the model reads only through a normal array, so that new rows need no value of them."""
    widest = model.hypothesis.lineage[0]
    if (claim := widest.nuisance) is None:
        return set()
    nodes = list(walk(widest))
    own = (each for each in nodes if isinstance(each, Probability) or getattr(each, "key", None) == claim.array.key)
    plain = {id(level) for level in walk(*own) if isinstance(level, Level) and level.index}
    read = {
        level.index.domain if level.index else level.domain
        for level in nodes
        if isinstance(level, Level) and id(level) not in plain
    }
    return {level.index.base for level in claim.array.subscripts if level.index and level.index.domain not in read}


def _covariates(layout: Layout) -> dict[str, Floats]:
    return dict(layout.frame.profiles.values) if layout.frame.has_covariates else {}


def _is_whole(rows: ListedRows, layout: Layout) -> Bools:
    """Marks the rows that have every factor and covariate of the layout."""
    has_level = (rows.codes[each.name] >= 0 for each in layout.frame.factors if not each.is_covariate)
    has_value = (~np.isnan(rows.values[name]) for name in _covariates(layout))
    return np.asarray(np.all([np.ones(rows.count, bool), *has_level, *has_value], axis=0))


def _populations(rows: ListedRows, layout: Layout) -> tuple[Ints, Bools]:
    """Finds each row's population, and whether it has one."""
    frame, is_whole, codes = layout.frame, _is_whole(rows, layout), dict(rows.codes)
    if not frame.factors:
        return np.zeros(rows.count, int), is_whole
    if frame.has_covariates:
        count = len(frame.profiles)
        both = {name: np.append(own, np.nan_to_num(rows.values[name])) for name, own in _covariates(layout).items()}
        profile, known = Profiles.of(both, count + rows.count)[1], np.full(count + rows.count, -1)
        known[profile[:count]] = np.arange(count)
        codes[PROFILE.name] = known[profile[count:]]
        is_whole &= codes[PROFILE.name] >= 0
    wanted = [codes[each.name].clip(0) for each in frame.factors]
    place, is_there = tuples.look_up(layout.factor_codes, wanted, frame.shape(frame.factors))
    return place, is_whole & is_there


def _targets(rows: ListedRows, layout: Layout) -> tuple[Layout, Ints, Bools]:
    """Returns the distinct populations of the whole rows, which of them each such row is, and which rows are whole."""
    frame, is_whole = layout.frame, _is_whole(rows, layout)
    if not (count := int(is_whole.sum())):
        raise error("no-observations", "no new row has a value of every factor and covariate of the model")
    codes = {name: code[is_whole] for name, code in rows.codes.items()}
    if frame.has_covariates:
        values = {name: rows.values[name][is_whole] for name in _covariates(layout)}
        profiles, codes[PROFILE.name] = Profiles.of(values, count)
        frame = replace(frame, levels={**frame.levels, PROFILE.domain: profiles})
    numbers = cell_numbers(frame.factors, frame.levels, codes) if frame.factors else np.zeros(count, int)
    populations, target = np.unique(numbers, return_inverse=True)
    return layout.unobserved(frame, populations), target, is_whole


def _observed(rows: ListedRows, response: Variable | None, levels: int, exposes_each_row: bool) -> Floats | None:
    """Returns each row's counts by level, where the rows have them. A row with a column of counts is one subject."""
    amounts = rows.amounts
    if response is None:
        return amounts["count"][:, None] if exposes_each_row and "count" in amounts else None
    if response.name in rows.codes:
        code = rows.codes[response.name][:, None]
        return np.where(code < 0, np.nan, code == np.arange(levels))
    if "events" in amounts and not response.is_latent:
        return np.column_stack([amounts["events"], amounts["trials"] - amounts["events"]])
    return None


def _extrapolation(rows: ListedRows, layout: Layout) -> Iterator[Diagnostic]:
    for name, seen in _covariates(layout).items():
        if outside := int(((rows.values[name] < seen.min()) | (rows.values[name] > seen.max())).sum()):
            message = f"`{name}` is outside its observed range, {seen.min():.4g} to {seen.max():.4g}"
            yield warning("extrapolation", f"{message}, in {counted(outside, 'new row')}")
