"""What `run` and `power` return, and the JSON that they print."""

from hypolang.results.parts import (
    Beside,
    Calibration,
    Cells,
    Classes,
    Covariance,
    CovariateSummary,
    Curve,
    Estimate,
    Functions,
    Message,
    Order,
    Pattern,
    Simulation,
    Statistic,
    SurveySummary,
    TableSummary,
    VariableSummary,
)
from hypolang.results.power_report import Power, PowerReport, PowerResult
from hypolang.results.run_report import Origin, Report, Result

__all__ = [
    "Beside",
    "Calibration",
    "Cells",
    "Classes",
    "Covariance",
    "CovariateSummary",
    "Curve",
    "Estimate",
    "Functions",
    "Message",
    "Order",
    "Origin",
    "Pattern",
    "Power",
    "PowerReport",
    "PowerResult",
    "Report",
    "Result",
    "Simulation",
    "Statistic",
    "SurveySummary",
    "TableSummary",
    "VariableSummary",
]
