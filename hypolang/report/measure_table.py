"""The table of a result's measures."""

from hypolang.report.names import name_of
from hypolang.report.statistics import CRITERIA
from hypolang.report.text_tables import TextTable, fixed, probability
from hypolang.results import Result


def measures_table(title: str, result: Result) -> TextTable | None:
    """A measure that is a test, such as `f` with `f_df`, `f_error_df` and `f_p_value`, takes one line."""
    measures, rows = result.measures, []
    for key, value in measures.items():
        if key in (*CRITERIA, "design_effect") or key.endswith(("_df", "_p_value")):
            continue
        if key == "dispersion" and result.given:
            continue
        stem = key.removesuffix("_chi2")
        dfs = [fixed(measures[name], 0) for name in (f"{stem}_df", f"{stem}_error_df") if name in measures]
        name = name_of(stem) if stem == key else f"χ² for {name_of(stem)}"
        p = probability(measures.get(f"{stem}_p_value")) if dfs else ""
        shown = probability(value) if key.startswith("p_") else fixed(value, 2 if dfs else 4)
        rows.append([name, shown, ", ".join(dfs), p])
    width = 4 if any(row[2] for row in rows) else 2
    return TextTable(title, ["", "Value", "df", "p"][:width], [row[:width] for row in rows]) if rows else None
