"""Tests the members of a large family that are copies of one model, all at once."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

import numpy as np
from scipy import special

from hypolang import limits
from hypolang.arrays import Bools, Floats, Ints
from hypolang.compiler.copies import Copies, find_copies
from hypolang.compiler.families import Family
from hypolang.compiler.model import Model
from hypolang.diagnostics import Diagnostic, HypolangError
from hypolang.driver.cases import Case, member_case
from hypolang.driver.packaging import lower_df_note
from hypolang.driver.testing import run_case
from hypolang.fitting.batch.aitchison_silvey import is_convex
from hypolang.fitting.batch.batch_ml import Fitter
from hypolang.fitting.batch.batch_wald import BatchWald
from hypolang.fitting.nested import differences
from hypolang.inference.checks.batch_warnings import warning_marks
from hypolang.methods.ml import CRITERIA, boundary_note, criteria
from hypolang.numerics.batches import distinct
from hypolang.numerics.threads import one_thread
from hypolang.results import Message, Result, Statistic
from hypolang.sampling.likelihoods.likelihood import deviances
from hypolang.study import Study

FEWEST_BATCHED = 100
"""A smaller family is run one member at a time, which takes under a second."""


def batched_results(family: Family, method: str, study: Study, compiled: Callable[[Case], None]) -> dict[int, Result]:
    """Returns results by member number. Members that a batch cannot settle are left to the ordinary method."""
    results: dict[int, Result] = {}
    if len(family) < FEWEST_BATCHED or study.spec.compares_likelihoods or study.sample.layout.sampling.choices:
        return results
    for copies in find_copies(family):
        with suppress(HypolangError):
            case = member_case(family, int(copies.members[0]), study)
            model = case.question_for(method)
            if isinstance(model, Model) and model.df and model.simplest.enumerates:
                compiled(case)
                results |= _Batch(family, method, study, model, copies).results()
    return results


class _Batch:
    def __init__(self, family: Family, method: str, study: Study, model: Model, copies: Copies) -> None:
        self.family, self.method, self.study, self.model, self.members = family, method, study, model, copies.members
        self.cells, self.tables = model.layout.all_cells, copies.tables(study.sample)

    def results(self) -> dict[int, Result]:
        model, tables, typical = self.model, self.tables, self.tables.mean(0)
        fitters = [Fitter(each, self.cells, typical) for each in (model, model.parent) if each]
        # Pooled equations hold the first member's sample sizes, unless they only say that variables are independent.
        if not all(
            fitter.quick or (not model.pooled and is_convex(fitter.model, neyman=False) and fitter.slow)
            for fitter in fitters
        ):
            return {}
        fitted = [fitter(tables) for fitter in fitters]
        columns = self._statistics(fitted)
        if not columns:
            return {}
        values = np.stack(list(columns.values()), axis=1)
        settled = np.asarray(np.isfinite(values).all(1) & np.isfinite(fitted[0]).all(1))
        df = self._df(fitted[0], settled)
        with _no_collections():
            return self._records(list(columns), values, df, fitted[0], settled & (df > 0))

    def _statistics(self, fitted: list[Floats]) -> dict[str, Floats]:
        tables, model = self.tables, self.model
        gap = (fitted[1] if model.parent else tables) - fitted[0]
        with np.errstate(all="ignore"):
            pearson = np.where(gap == 0, 0, gap * gap / fitted[0]).sum(1)
        if self.method == "ml":
            return {"g2": differences(np.array([deviances(tables, each) for each in fitted])), "pearson": pearson}
        if self.method == "score" and not model.parent:
            return {"score": pearson}
        if self.method not in ("wald", "minchi") or model.pooled:
            return {}
        batch = BatchWald.of(model, self.cells, tables.mean(0), minchi=self.method == "minchi")
        if batch is None or not batch.convex:
            return {}
        # Empty cells bring rules, notes and a second method, which are the ordinary method's work.
        names = ["wald"] if self.method == "wald" else ["neyman", "linearized"]
        values, full = np.full((len(tables), len(names)), np.nan), tables.all(1)
        if full.any():
            found, df = batch(tables[full])
            values[full] = np.where(df == model.df, found, np.nan)
        return dict(zip(names, values.T, strict=True))

    def _df(self, fitted: Floats, settled: Bools) -> Floats:
        """The df depend only on which cells are fitted as zero, so one member stands for all with the same zeros."""
        df = np.full(len(fitted), self.model.df)
        boundary = np.flatnonzero(settled & (fitted == 0).any(1))
        if len(boundary):
            first, face = distinct(fitted[boundary] == 0)
            own = [_alone(self.family, int(self.members[row]), self.method, self.study).df for row in boundary[first]]
            df[boundary] = np.array(own)[face]
        return df.astype(float)

    def _warnings(self, fitted: Floats, kept: Bools) -> tuple[Ints, list[list[Diagnostic]]]:
        """Returns each member's kind, and the warnings of one member of each kind when it is fitted alone.

        A kind with a warning that may differ between its members is -1, and they are all left to the ordinary method.
        """
        kinds, rows = np.full(len(fitted), -1), np.flatnonzero(kept)
        if not len(rows):
            return kinds, []
        first, kind = distinct(warning_marks(self.model, self.method, self.tables[rows], fitted[rows]))
        alone = (_alone(self.family, int(self.members[row]), self.method, self.study) for row in rows[first])
        warned = [[each._as_diagnostic() for each in result.warnings] for result in alone]
        is_shared = np.array([all(each.code == "small-sample" for each in found) for found in warned])
        kinds[rows] = np.where(is_shared[kind], kind, -1)
        return kinds, warned

    def _records(self, keys: list[str], values: Floats, df: Floats, fitted: Floats, kept: Bools) -> dict[int, Result]:
        family, method, nominal = self.family, self.method, self.model.df
        p_values = special.chdtrc(df[:, None], values)
        zeros = (fitted == 0).sum(1)
        measures = criteria(deviances(self.tables, fitted), self.model.restrictions, self.tables.sum(1))
        template = Result(name="", kind="test", method=method, family=family.hypothesis.name, df_nominal=nominal)
        given = self.model.hypothesis.given

        kind, warned = self._warnings(fitted, kept)
        kept = kept & (kind >= 0)
        columns = (self.members, df.astype(int), values, p_values, zeros, kind, measures)
        records = {}
        for member, own_df, own, p, zero, own_kind, own_criteria in zip(
            *(each[kept].tolist() for each in columns), strict=True
        ):
            name, notes = family.names[member], list(self.study.notes)
            if zero:
                notes.append(boundary_note(zero))
            if own_df < nominal:
                notes.append(lower_df_note(own_df, nominal))
            records[member] = template._deferring_to(
                partial(_alone, family, member, method, self.study),
                name=name,
                given=given and family.given_name(member),
                df=own_df,
                statistic=own[0],
                p_value=p[0],
                statistics={
                    key: Statistic(value=x, df=own_df, p_value=y) for key, x, y in zip(keys, own, p, strict=True)
                },
                measures=dict(zip(CRITERIA, own_criteria, strict=True)) if method == "ml" else {},
                notes=notes,
                warnings=[Message._of(found, name, method) for found in warned[own_kind]],
            )
        return records


def _alone(family: Family, number: int, method: str, study: Study) -> Result:
    with one_thread(), limits.deep_recursion():
        return run_case(member_case(family, number, study), method, lambda doing: None)


@contextmanager
def _no_collections() -> Iterator[None]:
    """The records hold no cycles, and the collector would search all of them again and again as they are made."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
