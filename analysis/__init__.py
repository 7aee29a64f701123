"""Looking at fermsweep results: tables, figures, reports, exports and comparisons.

Everything works on the `xarray.Dataset` that `load` gives. The package reads result files only
and never imports `runner`. What each task shows is in `analysis.figures`.
"""

from analysis.branches import special_points
from analysis.cases import select
from analysis.comparing import diff
from analysis.errors import InputError, Notice
from analysis.exporting import export, export_environment
from analysis.loading import load
from analysis.plotting import plot
from analysis.reporting import report
from analysis.summarizing import sobol_indices, summary
from analysis.uncertainty import bands

__all__ = [
    "InputError",
    "Notice",
    "bands",
    "diff",
    "export",
    "export_environment",
    "load",
    "plot",
    "report",
    "select",
    "sobol_indices",
    "special_points",
    "summary",
]
