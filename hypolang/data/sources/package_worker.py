"""Turns a file of SPSS, Stata or SAS into plain lists, under `isolation.py`."""

import io
from typing import Any


def read(content: bytes, kind: str, names: list[str] | None = None, most_values: int = 0) -> dict[str, Any]:
    """Reads the columns `names`, or else every column's first rows. `kind` ends the reader's name."""
    import pyreadstat

    def parsed(**options: Any) -> Any:
        if kind in ("sav", "dta", "sas7bdat"):
            options["user_missing"] = True
        return getattr(pyreadstat, f"read_{kind}")(io.BytesIO(content), output_format="dict", **options)

    if kind == "sas7bcat":
        return {name: list(labels.items()) for name, labels in parsed()[1].value_labels.items()}
    limit = 0 if names else most_values // max(len(parsed(metadataonly=True)[1].column_names), 1) + 1
    values, about = parsed(usecols=names, row_limit=limit)
    columns = {
        name: {
            "values": list(values[name]),
            "is_text": about.readstat_variable_types[name] == "string",
            "labels": list(about.variable_value_labels.get(name, {}).items()),
            "format": about.variable_to_label.get(name),
            "missing": [(each["lo"], each["hi"]) for each in about.missing_ranges.get(name, ())],
        }
        for name in about.column_names
    }
    return {"columns": columns, "is_whole": not limit or all(len(own) < limit for own in values.values())}
