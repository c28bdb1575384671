"""Typed values from workbooks and data frames, as the text that a CSV would hold."""

import datetime
from decimal import Decimal

import numpy as np

from hypolang.data.numerals import typed_number


def cell_text(value: object) -> str:
    """A missing value gives a blank."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, float):
        # 15 digits, as a spreadsheet shows: 0.1 + 0.2 is the level 0.3.
        return "" if value != value else str(int(value)) if value.is_integer() else typed_number(f"{value:.15g}")
    if isinstance(value, Decimal | np.floating):
        return cell_text(float(str(value)))
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else str(value)
