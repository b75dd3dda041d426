"""A profile for each node and existing PV, on series whose right values are known."""

import numpy as np
import pandas as pd
import pytest

from fairdhc.capacity import SCENARIOS, hosting_capacity
from fairdhc.errors import InputError
from fairdhc.grid import builtin_feeder
from fairdhc.readers import SeriesSource, read_series
from fairdhc.readers.series.describe import describe_series
from fairdhc.series import align_study, study_axis
from fairdhc.store import open_dataset
from fairdhc.store.cube import read_raw
from fairdhc.store.demand import read_demand
from fairdhc.store.pv import existing_pv, solar_of
from fairdhc.store.series import write_demand, write_solar

FEEDER = builtin_feeder("ieee37")
NODES = ("712", "725", "741")
TIME = pd.date_range("2021-06-01", periods=72, freq="h", name="time")


def tent(noon, hours=TIME.hour):
    return np.maximum(0, 1 - np.abs(np.asarray(hours) - noon) / 4)


EAST, SOUTH, WEST = tent(10), tent(12), tent(14)
ROOFS = {"East": 5 * EAST, "South": 50 * SOUTH, "West": 8 * WEST}


@pytest.fixture
def run(tmp_path):
    """Align columns of kW, and return solar.nc and demand.nc."""

    def read(kind, columns, apart=False, long=False):
        table, path = pd.DataFrame(columns, TIME), tmp_path / f"{kind}.csv"
        if long:
            table = table.melt(var_name="meter", value_name="power (kW)", ignore_index=False)
        (table if long else table.add_suffix(" (kW)")).to_csv(path)
        return read_series(SeriesSource(file=path), kind, time_zone="UTC", apart=apart)

    def run(columns, long=False, **settings):
        demand = read("demand", {"head": 800.0 + 10 * TIME.hour})
        solar = read("solar", columns, bool(settings.get("solar_columns")), long)
        axis = study_axis(demand, solar, time_zone="UTC", step_minutes=60)
        study = align_study(FEEDER, demand, solar, axis, nodes=NODES, **settings)
        files = []
        for name, write in (("solar", write_solar), ("demand", write_demand)):
            write(study, tmp_path / f"{name}.nc", settings={}, inputs={})
            with open_dataset(tmp_path / f"{name}.nc") as file:
                files.append(file.load())
        return files

    return run


@pytest.mark.parametrize("long", [False, True])
def test_each_node_follows_the_column_of_its_name_over_its_own_peak(run, long):
    columns = {"PV_741": 8 * WEST, "712": 5 * EAST, "bus 725": 50 * SOUTH}
    solar, _ = run(columns, long, solar_columns="by_name")
    hours = solar["time"].dt.hour.values
    assert sorted(set(hours)) == list(range(7, 18))
    expected = np.column_stack([tent(noon, hours) for noon in (10, 12, 14)])
    assert tuple(solar["node"].values) == NODES
    assert solar_of(solar).values == pytest.approx(expected)
    assert solar["solar"].values == pytest.approx(expected.mean(axis=1))


def test_the_map_comes_before_the_name_and_the_name_before_the_default(run):
    columns = ROOFS | {"712": SOUTH, "725": EAST}
    solar, _ = run(columns, solar_columns={"default": "south", "nodes": {712: "East"}})
    assert solar["solar_column"].values.tolist() == ["East", "725", "South"]
    assert solar["time"].dt.hour.max() == 15
    assert "no PV follows 'West', '712'" in solar.attrs["warnings"]


def test_identical_profiles_give_the_inputs_of_one_profile(run):
    shape = SOUTH * np.random.default_rng(0).uniform(0.2, 1, len(TIME))
    single = run({"pv": shape})
    each = run(dict.fromkeys(NODES, shape), solar_columns="by_name", existing_pv={"712": 0})
    for one, other in zip(single, each, strict=True):
        assert one.equals(other)
    scaled = {node: size * shape for size, node in zip((1, 3, 7), NODES, strict=True)}
    assert solar_of(run(scaled, solar_columns="by_name")[0]).dims == ("time",)


def test_a_long_gap_counts_only_in_a_column_that_is_used_and_not_at_night(run):
    holed = np.where((TIME.day == 2) & (abs(TIME.hour - 14) < 3) | (WEST == 0), np.nan, WEST)
    columns, given = {"South": SOUTH, "West": holed}, {"default": "South"}
    assert run(columns, solar_columns=given)[0].sizes["time"] == 3 * 7
    solar, _ = run(columns, solar_columns=given | {"nodes": {741: "West"}})
    assert solar.sizes["time"] == 3 * 9 - 5


def test_existing_pv_lowers_net_demand_and_nothing_else(run, tmp_path):
    columns = {"712": EAST, "725": SOUTH, "741": WEST}
    _, before = run(columns, solar_columns="by_name")
    solar, demand = run(columns, solar_columns="by_name", existing_pv={712: 0.2, "702": 0.3})
    assert demand[list(before)].equals(before)
    assert existing_pv(before) == 0
    hours, expected = solar["time"].dt.hour.values, 1.5 * before["demand"].values
    expected[:, FEEDER.index("712")] -= 0.2 * tent(10, hours)
    expected[:, FEEDER.index("702")] -= 0.1 * sum(tent(noon, hours) for noon in (10, 12, 14))
    with read_raw(tmp_path / "demand.nc") as raw:
        for file in (raw, demand):
            read = read_demand(file, slice(2, 9), 1.5)
            mw, mvar = read.net_mw, read.mvar
            assert mw == pytest.approx(expected[2:9], abs=1e-7)
            assert mvar == pytest.approx(1.5 * before["reactive_demand"].values[2:9])


def test_weights_by_step_ignore_existing_pv():
    gross = np.outer([1.0, 1.0], FEEDER.load_mw)
    gross[1, FEEDER.index("712")] *= 3
    net, scenario = gross - 0.005, SCENARIOS["s4"]
    both = hosting_capacity(FEEDER, NODES, scenario, net, weight_demand_mw=gross)
    for step in range(2):
        one = hosting_capacity(FEEDER, NODES, scenario, net[step], weight_demand_mw=gross[step])
        assert both.export_limit_mw[step] == pytest.approx(one.export_limit_mw[0])
    with pytest.raises(InputError, match="one step, or the demand's 2"):
        hosting_capacity(FEEDER, NODES, scenario, net, weight_demand_mw=gross[[0, 1, 1]])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "solar is one column.*set `solar_columns`"),
        ({"solar_columns": "by_name"}, "no column for the DER nodes '712', '725', '741'"),
        ({"solar_columns": {"nodes": {712: "East"}}}, "DER nodes '725', '741'"),
        ({"solar_columns": {"default": "North"}}, "default: .*no column 'North'.*'East'"),
        ({"solar_columns": {"nodes": {999: "East"}}}, "nodes: the feeder has no bus '999'"),
        ({"solar_columns": {"default": "Dead"}}, "no PV output"),
        ({"solar_columns": "by_name", "existing_pv": {"x": 1}}, "existing_pv: .* no bus 'x'"),
        ({"solar_columns": "by_name", "existing_pv": {712: 200}}, "Is it in kW"),
    ],
)
def test_a_fault_is_named(run, settings, message):
    with pytest.raises(InputError, match=message):
        run(ROOFS | {"Dead": 0 * EAST}, **settings)


def test_inspect_lists_the_profiles(run, tmp_path):
    run(ROOFS, solar_columns={"default": "South"})
    found = describe_series(tmp_path / "solar.csv", "solar")
    assert found["columns"] == list(ROOFS)
    assert any("solar_columns" in warning for warning in found["warnings"])
