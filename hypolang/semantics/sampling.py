"""Checks the `sampling` statement, whose parts state the likelihood and the covariance independently."""

import math

from hypolang.diagnostics import HypolangError, error, listing, suggestion
from hypolang.levels import is_number
from hypolang.semantics.checked import CheckedSpec, ReplicateColumns, StatedSampling, SurveyColumns
from hypolang.syntax import tree
from hypolang.syntax.keywords import LONE_SAMPLING_WORDS, LONELY_RULES, REPLICATE_KINDS, SAMPLING_WORDS

Parts = dict[str, tree.Design]

_DESIGNS = "write `sampling weights w, strata s, clusters c`, with any of the three; or `sampling poisson, exposure t`"
_KINDS = "add one of `jackknife`, `brr`, `fay 0.5`, `bootstrap`, `sdr` and `scale 0.05`, as the survey's manual says"
_NUMBERS = {"fay": "0.5", "scale": "0.05", "df": "30"}
"""The words that take a number, each with an example."""
_SURVEY_COLUMNS = ("weights", "strata", "clusters", "population")
_LONELY_RULES = {rule: rule for rule in LONELY_RULES} | {"center": "centre"}


def check_sampling(statement: tree.Sampling, spec: CheckedSpec) -> StatedSampling:
    parts: Parts = {}
    for part in statement.parts:
        _check_form(part)
        if parts.setdefault(part.keyword.text, part) is not part:
            raise error("duplicate-name", f"`{part.keyword.text}` is given twice", part.span, _DESIGNS)
    if "exposure" in parts and "poisson" not in parts:
        raise error("bad-setting", "`exposure` belongs to `poisson`", statement.span, _DESIGNS)
    latent = next((variable for variable in spec.variables if variable.is_latent), None)
    if latent and "poisson" in parts:
        message = f"under `sampling poisson` every variable is a factor, so `{latent.name}` cannot be latent"
        raise error("bad-declaration", message, latent.span, "drop one of the two statements")
    survey = _survey(statement, parts)
    if survey and "overdispersed" in parts:
        raise _fault(parts["overdispersed"], "a design's errors allow for overdispersion already", "drop the word")
    exposure = parts["exposure"].column if "exposure" in parts else None
    is_unit = exposure is not None and _is_number(exposure)
    if is_unit and _number(parts["exposure"]) != 1:
        raise _fault(parts["exposure"], "an exposure is a column, or 1 for each row", "write `exposure 1`")
    return StatedSampling(
        statement.span,
        poisson="poisson" in parts,
        exposure=None if is_unit else _text(parts, "exposure"),
        unit_exposure=is_unit,
        overdispersed="overdispersed" in parts,
        survey=survey,
    )


def _check_form(part: tree.Design) -> None:
    keyword, value = part.keyword.text, part.column
    if keyword not in SAMPLING_WORDS:
        hint = suggestion(keyword, SAMPLING_WORDS, "sampling terms")
        raise error("bad-setting", f"there is no sampling term `{keyword}`", part.keyword.span, hint)
    if keyword in LONE_SAMPLING_WORDS:
        if value:
            raise _fault(part, f"`{keyword}` takes no column", _DESIGNS)
    elif keyword in _NUMBERS:
        if not (value and _is_number(value)):
            raise _fault(part, f"`{keyword}` needs a number", f"write it like `{keyword} {_NUMBERS[keyword]}`")
    elif keyword == "lonely":
        if not value or value.text not in _LONELY_RULES:
            raise _fault(part, "`lonely` needs a rule", "write `lonely centre` or `lonely certain`")
    elif not value or (_is_number(value) and keyword != "exposure"):
        hint = 'write it like `replicates "rw*"`' if keyword == "replicates" else _DESIGNS
        raise _fault(part, f"`{keyword}` needs the name of a column", hint)


def _survey(statement: tree.Sampling, parts: Parts) -> SurveyColumns | None:
    replicates = _replicates(parts)
    if not replicates and parts.keys().isdisjoint(_SURVEY_COLUMNS):
        for word in {"lonely", "df"} & parts.keys():
            raise _fault(parts[word], f"`{word}` belongs to a survey design", _DESIGNS)
        return None
    if "lonely" in parts and "strata" not in parts:
        raise _fault(parts["lonely"], "`lonely` is a rule for strata, and there are none", "add `strata s`")
    df = _number(parts["df"]) if "df" in parts else None
    if df is not None and (df < 1 or df % 1):
        raise _fault(parts["df"], "a design's degrees of freedom are a whole number, 1 or more")
    weights, strata, clusters, population = (_text(parts, word) for word in _SURVEY_COLUMNS)
    lonely = _LONELY_RULES.get(_text(parts, "lonely") or "")
    return SurveyColumns(
        statement.span, weights, strata, clusters, population, lonely, replicates, int(df) if df else None
    )


def _replicates(parts: Parts) -> ReplicateColumns | None:
    kinds = [word for word in parts if word in REPLICATE_KINDS]
    if (pattern := _text(parts, "replicates")) is None:
        if kinds:
            raise _fault(parts[kinds[0]], f"`{kinds[0]}` belongs to `replicates`", 'add `replicates "rw*"`')
        return None
    if len(kinds) != 1:
        stated = f"are both {listing([f'`{kind}`' for kind in kinds])}" if kinds else "are of no stated kind"
        raise _fault(parts["replicates"], f"the replicates {stated}", "keep one" if kinds else _KINDS)
    if "weights" not in parts:
        raise _fault(parts["replicates"], "replicates vary about the full sample's weights", "add `weights w`")
    for word in ("strata", "clusters", "population", "lonely"):
        if word in parts:
            raise _fault(parts[word], f"replicate weights hold the whole design, so `{word}` has no use", "drop it")
    part = parts[kind := kinds[0]]
    constant = _number(part) if kind in _NUMBERS else 0.0
    if kind == "fay" and not 0 <= constant < 1:
        raise _fault(part, "Fay's coefficient is at least 0 and less than 1", "write it like `fay 0.5`")
    if kind == "scale" and constant <= 0:
        raise _fault(part, "the scale of the replicates is a positive number", "write it like `scale 0.05`")
    return ReplicateColumns(pattern, kind, constant)


def _text(parts: Parts, word: str) -> str | None:
    value = parts[word].column if word in parts else None
    return value.text if value else None


def _is_number(word: tree.Word) -> bool:
    return not word.quoted and is_number(word.text)


def _number(part: tree.Design) -> float:
    number = float(part.column.text) if part.column else math.nan
    if not math.isfinite(number):
        raise _fault(part, f"the number after `{part.keyword.text}` is too large")
    return number


def _fault(part: tree.Design, message: str, hint: str | None = None) -> HypolangError:
    return error("bad-setting", message, part.span, hint)
