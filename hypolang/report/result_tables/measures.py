"""The table of a result's measures."""

from hypolang.report.names import name_of
from hypolang.report.result_tables.statistics import CRITERIA
from hypolang.report.text_tables import TextTable, fixed, probability
from hypolang.results import Result

_OF_A_MODEL = ("null_g2", "auc", "hosmer_lemeshow")


def measures_table(title: str, result: Result, details: bool) -> TextTable | None:
    """A measure that is a test, such as `f` with `f_df`, `f_error_df` and `f_p_value`, takes one line."""
    measures, rows = result.measures, []
    # A `given` hypothesis is there to be tested, and a model with no predictor has nothing to discriminate by.
    skipped = _OF_A_MODEL if not details and (result.given or measures.get("null_df") == 0) else ()
    for key, value in measures.items():
        if key in (*CRITERIA, *skipped, "design_effect") or key.endswith(("_df", "_p_value")):
            continue
        if key == "dispersion" and result.given:
            continue
        stem = key.removesuffix("_chi2").removesuffix("_g2")
        dfs = [fixed(measures[name], 0) for name in (f"{stem}_df", f"{stem}_error_df") if name in measures]
        name = f"χ² for {name_of(stem)}" if key.endswith("_chi2") else name_of(key)
        p = probability(measures[f"{stem}_p_value"]) if f"{stem}_p_value" in measures else ""
        shown = probability(value) if key.startswith("p_") else fixed(value, 2 if dfs else 4)
        rows.append([name, shown, ", ".join(dfs), p])
    width = 2 + any(row[2] for row in rows) + any(row[3] for row in rows)
    return TextTable(title, ["", "Value", "df", "p"][:width], [row[:width] for row in rows]) if rows else None
