"""`fairdhc envelope` with an operator's rules, and its choice of model."""

import csv
import re

import numpy as np
import pytest

from brute_force import box_points, worst_excess
from fairdhc.capacity import SCENARIOS, hosting_capacity
from fairdhc.cli import main
from fairdhc.grid import builtin_feeder
from fairdhc.readers.feeders import read_feeder


def envelope(capsys, *args):
    assert main(["envelope", *args]) == 0
    out, err = capsys.readouterr()
    header, *rows = csv.reader(out.splitlines())
    return dict(zip(header, zip(*rows, strict=True), strict=True)), err


def total(table, column):
    return np.array(table[column], float).sum()


def test_caps_and_the_least_import_are_printed_as_given_and_are_safe(capsys):
    nodes = ["736", "741", "724", "712"]
    rules = ["--max-export", "1.001", "--min-import", "0.1251"]
    table, err = envelope(capsys, "ieee37", "--der", ",".join(nodes), *rules)
    assert (table["export_mw"][3], table["binding"][3]) == ("1.001000", "max_export")
    assert table["import_mw"][0] == "-0.125100"
    assert not err
    points = box_points(*(np.array(table[name], float) for name in ("import_mw", "export_mw")))
    assert -1e-3 < worst_excess(builtin_feeder("ieee37"), nodes, points) <= 0


def test_the_warning_gives_what_tolerate_then_prints(capsys):
    heavy = ["ieee37", "--load-factor", "3.5"]
    strict, err = envelope(capsys, *heavy)
    tolerant, warned = envelope(capsys, *heavy, "--existing", "tolerate")
    assert total(strict, "import_mw") == 0
    assert "the lower voltage limit at 740" in err
    said, unit = err.split("tolerate it would be ")[1].split()[:2]
    said = float(said) / (1000 if unit == "kW." else 1)
    assert 0 < said == pytest.approx(-total(tolerant, "import_mw"), rel=1e-3)
    assert "worse by 0.002 pu" in warned


def test_a_limit_at_the_meter_below_the_demand_is_pointed_out(capsys):
    assert "demand is above the import limit" in envelope(capsys, "ieee37", "--limits-at=meter")[1]
    assert not envelope(capsys, "ieee37", "--limits-at=meter", "--min-import=0.06")[1]


def test_flags_of_the_other_model_say_so(capsys):
    table, err = envelope(capsys, "four_bus", "--controls=held", "--max-unbalance=0.02")
    assert table == envelope(capsys, "four_bus")[0]
    assert "--controls has no effect" in err
    assert "--max-unbalance has no effect" in err


def test_three_phases_are_chosen_and_announced_and_never_rounded_up(capsys):
    nodes, limits = ["load1", "906.1"], {"vmin_v": 216, "vmax_v": 253}
    args = ["european_lv", "--der", ",".join(nodes), "--vmin=216V", "--vmax=253V", "--scenario=s3"]
    table, err = envelope(capsys, *args, "--refine")
    feeder = read_feeder("european_lv", model="three-phase").with_limits(**limits)
    exact = hosting_capacity(feeder, nodes, SCENARIOS["s3"])
    for column, values in (
        ("export_mw", exact.export_limit_mw),
        ("import_mw", exact.import_limit_mw),
    ):
        lost = abs(values[0]) - abs(np.array(table[column], float))
        assert ((lost >= 0) & (lost < 1e-6)).all()
    assert re.fullmatch(r"overvoltage at \d+\.[123]", table["binding"][1])
    assert "three-phase model; certified" in err
    assert "--refine has no effect" in err


def test_the_least_import_is_printed_as_given_on_three_phases(capsys):
    table, _ = envelope(capsys, "european_lv", "--der=customers", "--min-import=0.002")
    assert max(table["import_mw"], key=float) == "-0.002000"


def test_a_three_phase_built_in_has_a_der_for_each_customer(capsys):
    table, err = envelope(capsys, "european_lv", "--no-guarantee")
    assert table["node"] == tuple(f"load{i}" for i in range(1, 56))
    assert "three-phase model; not certified" in err


def test_nothing_calls_a_reduction_certified(capsys):
    _, err = envelope(capsys, "ieee37_unbalanced", "--model=balanced")
    assert "not certified" in err
    assert not re.search("proven|(?<!not )certified", err)


@pytest.mark.parametrize(
    ("flag", "hint"),
    [
        ("--vmin=216", "write 216V"),
        ("--vmax=high", "such as 0.95 or 216V"),
        ("--max-unbalance=2%", "write 0.02"),
        ("--max-export=5kW", "in MW"),
        ("--min-import=-0.005", "zero or more"),
        ("--load-factor=nan", "between 0 and"),
    ],
)
def test_a_wrong_number_gets_a_hint(capsys, flag, hint):
    with pytest.raises(SystemExit):
        main(["envelope", "four_bus", flag])
    assert hint in capsys.readouterr().err
