"""The study's files against the IOOS compliance checker, whose tables come with it.

Released programs read the units, dimensions and labels, so three exceptions stay:

- UDUNITS lacks the units of `TRADE_UNITS`. It also takes `pu`, per unit, for a mass.
- Time comes first, where CF recommends that it follow the other dimensions.
- Names, such as the nodes', are coordinates of text, where CF wants numbers.
"""

import locale
import re

import netCDF4
import numpy as np
import pytest
import xarray as xr

TRADE_UNITS = ["Mvar", "MWh", "g/kWh", "USD", "USD t-1", "USD kWh-1"]
EXCEPTIONS = re.compile(
    rf'units for \w+, "({"|".join(TRADE_UNITS)})" are not recognized by UDUNITS'
    r"|\w+'s spatio-temporal dimensions are not in the recommended order"
)
ORDER = "check_coordinate_variables_strict_monotonicity"  # it raises on text
# One file of each kind.
FILES = {
    "dhc": "nominal nominal/s1",
    "inputs": "demand solar moer/vermont",
    "over_time": "even joint_size losses",
    "sweeps": "capacity economics energy guarantee schedules sensitivity",
}


def faults(path):
    """All that the checker requires or recommends, and the file lacks."""
    # Its import restores the locale by a name that Python may have made up, as for C.UTF-8.
    locale.setlocale(locale.LC_NUMERIC, "C")
    from compliance_checker.cf.cf_1_11 import CF1_11Check
    from compliance_checker.suite import CheckSuite

    suite = CheckSuite()
    suite.checkers = {"cf": CF1_11Check}
    with netCDF4.Dataset(path) as file:
        results, crashes = suite.run_all(file, ["cf"], skip_checks=[ORDER])["cf"]
        axes = [file[dim] for dim in file.dimensions if dim in file.variables]
        steps = {axis.name: np.diff(axis[:]) for axis in axes if axis.dtype is not str}
    found = [f"{name} is not in order" for name, step in steps.items() if (step <= 0).any()]
    for result in results:  # it grows
        results += result.children
        found += result.msgs if result.value[0] < result.value[1] else []
    return [*crashes, *(text for text in found if not EXCEPTIONS.match(text))]


@pytest.mark.parametrize("name", [f"{d}/{n}.nc" for d in FILES for n in FILES[d].split()])
def test_a_studys_files_follow_cf(tiny_run, name):
    assert faults(tiny_run / name) == []


def test_other_faults_are_found(tmp_path):
    dataset = xr.Dataset({"power": ("x", [1.0, 2.0], {"units": "horses"})}, {"x": [1, 1]})
    dataset.to_netcdf(tmp_path / "bad.nc")
    found = " ".join(faults(tmp_path / "bad.nc"))
    assert all(word in found for word in ("horses", "title", "history", "x is not in order"))
