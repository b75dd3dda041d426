import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from fairdhc.analysis import _arrays
from fairdhc.exhibits.data import examples
from fairdhc.exhibits.data.topology import neighbour_pairs, substation_distance, tree_layout
from solved_study import daytime, random_forest


@pytest.mark.parametrize("seed", range(6))
def test_distances_and_neighbours_match_dijkstra(seed):
    feeder = random_forest(seed, 60, substations=1 + seed % 3)
    nodes = feeder.der_nodes("loads" if seed % 2 else "leaves")
    fed, places = np.flatnonzero(feeder.parent >= 0), [feeder.index(node) for node in nodes]
    length = np.hypot(feeder.r_pu, feeder.x_pu)[fed]
    graph = csr_array((length, (fed, feeder.parent[fed])), shape=(60, 60))
    distance = dijkstra(graph, directed=False)[places]
    expected = distance[:, feeder.parent < 0].min(axis=1)
    np.testing.assert_allclose(substation_distance(feeder, nodes), expected)
    between = distance[:, places] + np.diag([np.inf] * len(nodes))
    pairs = {tuple(sorted((i, row.argmin()))) for i, row in enumerate(between)}
    assert neighbour_pairs(feeder, nodes) == sorted(pairs)


@pytest.mark.parametrize("seed", range(12))
def test_no_branch_of_the_drawing_meets_another(seed):
    parent = random_forest(seed, 300, substations=1 + seed % 3).parent
    x, y = tree_layout(parent)
    owner = {point: bus for bus, point in enumerate(zip(x, y, strict=True))}
    assert len(owner) == len(parent)
    for bus in np.flatnonzero(parent >= 0):
        above = parent[bus]
        assert x[bus] == x[above] + 1
        for row in range(min(y[bus], y[above]), max(y[bus], y[above]) + 1):
            assert owner.setdefault((x[above], row), above) == above


def test_a_very_long_chain_is_one_row():
    x, y = tree_layout(np.arange(5000) - 1)
    assert x.tolist() == list(range(5000)) and not y.any()


def test_the_median_day_is_local_and_whole():
    time = daytime(5)[7:-7]  # two steps are left of the first day and of the last
    total = np.repeat([0.0, 3, 1, 2, 0], 9)[7:-7]
    assert examples.median_day(time, total).tolist() == list(range(20, 29))


def test_a_repeated_hour_is_told_apart_by_its_offset():
    time = pd.date_range("2020-10-25 00:00", periods=6, freq="h", tz="Europe/Berlin")
    assert examples.named_step(time, "2020-10-25 02:59", 60, "x") == 2
    assert examples.named_step(time, "2020-10-25 02:00+01:00", 60, "x") == 3


def test_the_widest_swing_is_found_across_blocks_and_gaps(monkeypatch):
    monkeypatch.setattr(_arrays, "BLOCK", 16)
    limit = np.ones((27, 4))
    limit[:9], limit[12] = np.nan, np.nan
    limit[9, 3], limit[17, 2] = 2, 2  # a range of 2, over three blocks
    limit[20, 0] = 2.9
    days = examples.dates(daytime(3))
    found = examples.widest_swing(xr.DataArray(limit), days, [(0, 1), (2, 3)])
    assert found == ((2, 3), np.datetime64("2020-06-02"))
