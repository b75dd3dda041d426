"""Alignment of demand, solar and emissions series to one time axis. No I/O."""

from fairdhc.series.align import Aligned, Coverage, align
from fairdhc.series.aligned_inputs import Study, align_study
from fairdhc.series.axis import Axis, study_axis
from fairdhc.series.demand import BusDemand
from fairdhc.series.timeseries import TimeSeries

__all__ = [
    "Aligned",
    "Axis",
    "BusDemand",
    "Coverage",
    "Study",
    "TimeSeries",
    "align",
    "align_study",
    "study_axis",
]
