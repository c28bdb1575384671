"""Turns a file of SPSS, Stata or SAS into plain lists, under `isolation.py`."""

import io
from typing import Any


def read(
    content: bytes, kind: str, positions: list[int] | None = None, most_values: int = 0, page: str = "latin-1"
) -> dict[str, Any]:
    """Reads the columns at `positions`, or else every column's first rows. `kind` ends the reader's name.

    A text that is not in the encoding that the file states is read in the code page `page`, and listed.
    """
    import pyreadstat

    foreign: dict[str, None] = {}

    def repaired(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: repaired(each) for key, each in value.items()}
        if isinstance(value, list | tuple):
            return list(map(repaired, value))
        if not isinstance(value, str) or value.isascii():
            return value
        try:
            return value.encode("latin-1").decode()
        except UnicodeDecodeError:
            foreign[value] = None
            return value.encode("latin-1").decode(page, "backslashreplace")

    try:
        return _read(content, kind, positions, most_values, {})
    except (UnicodeDecodeError, pyreadstat.ReadstatError) as fault:
        if kind == "por" or (isinstance(fault, pyreadstat.ReadstatError) and "encoding" not in str(fault)):
            raise
    # Latin-1 gives each byte a character of its own, so the bytes can be had again.
    found = repaired(_read(content, kind, positions, most_values, {"encoding": "ISO-8859-1"}))
    return {**found, "foreign": list(foreign)}


def _read(
    content: bytes, kind: str, positions: list[int] | None, most_values: int, stated: dict[str, Any]
) -> dict[str, Any]:
    import pyreadstat

    def parsed(**options: Any) -> Any:
        if kind in ("sav", "dta", "sas7bdat"):
            options["user_missing"] = True
        return getattr(pyreadstat, f"read_{kind}")(io.BytesIO(content), output_format="dict", **stated, **options)

    def values_of(names: list[str]) -> dict[str, Any]:
        """A column with a date that Python cannot hold is found by halving, and keeps the numbers that are stored."""
        try:
            return dict(parsed(usecols=names, row_limit=limit)[0])
        except OverflowError:
            if len(names) == 1:
                return dict(parsed(usecols=names, row_limit=limit, disable_datetime_conversion=True)[0])
            return values_of(names[: len(names) // 2]) | values_of(names[len(names) // 2 :])

    if kind == "sas7bcat":
        return {"formats": [(name, list(labels.items())) for name, labels in parsed()[1].value_labels.items()]}
    about = parsed(metadataonly=True)[1]
    names = about.column_names if positions is None else [about.column_names[position] for position in positions]
    limit = 0 if positions else most_values // max(len(names), 1) + 1
    values = values_of(names)
    columns = [
        {
            "name": name,
            "values": list(values[name]),
            "is_text": about.readstat_variable_types[name] == "string",
            "labels": list(about.variable_value_labels.get(name, {}).items()),
            "format": about.variable_to_label.get(name),
            "missing": [(each["lo"], each["hi"]) for each in about.missing_ranges.get(name, ())],
        }
        for name in names
    ]
    return {"columns": columns, "is_whole": not limit or all(len(own) < limit for own in values.values())}
