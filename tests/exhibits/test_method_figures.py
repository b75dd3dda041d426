import numpy as np
import pytest

import synthetic_study as synthetic
from fairdhc.errors import InputError
from fairdhc.exhibits.data.admissible import export_frontier, plain_box, scan
from fairdhc.exhibits.data.bound_errors import bound_sweep
from fairdhc.exhibits.figures.render import drawn
from fairdhc.exhibits.tables import table1_bounds
from fairdhc.grid import builtin_feeder
from phasor_flow import phasor_flow

FOUR, IEEE = builtin_feeder("four_bus"), builtin_feeder("ieee37")


def shown(name, **settings):
    """The figure and its caption, once checked that nothing runs off the page."""
    with drawn(name, synthetic.context("", name, **settings)) as (figure, text):
        figure.draw_without_rendering()
        box = figure.get_tightbbox()
        assert min(box.min) >= 0
        assert (box.max <= figure.get_size_inches()).all()
        return figure, text["caption"]


def phasors(feeder, nodes, injection):
    demand = np.tile(feeder.load_mw, (len(injection), 1))
    demand[:, [feeder.index(node) for node in nodes]] -= np.reshape(injection, (len(demand), -1))
    voltage, current, _ = phasor_flow(feeder, demand, feeder.load_mvar)
    return voltage, current**2


def test_table_1_matches_the_paper_on_the_4_bus_network():
    table = table1_bounds.build(synthetic.context("", "table1_bounds"))
    data = table.data.set_index(["feeder", "bound"])
    np.testing.assert_allclose(data.loc["four_bus", "nazir"], [-3.89, 8.34], atol=0.02)
    np.testing.assert_allclose(data.loc["four_bus", "soc"], [-5.56, 8.34], atol=0.02)
    # From a separate statement of (P1) in cvxpy.
    np.testing.assert_allclose(data.loc["ieee37", "nazir"], [-2.9821, 5.1270], atol=0.002)
    np.testing.assert_allclose(data.loc["ieee37", "soc"], [-3.0325, 5.1270], atol=0.002)
    assert table.rows[1][1:] == ["[−5.55, 8.33]", "[−3.03, 5.13]"]


def test_figure_1_points_every_flow_at_the_substation():
    (axes,) = shown("fig01_notation")[0].axes
    arrows = [(text.xyann[0], text.xy[0]) for text in axes.texts if hasattr(text, "xyann")]
    assert sorted(np.sign(end - start) for start, end in arrows) == [-1, -1, -1, 0, 0]


def test_figure_2_shows_the_papers_values():
    figure, caption = shown("fig02_four_bus")
    labels = [text.get_text() for text in figure.axes[0].texts]
    assert labels.count("0.55 + j1.33 pu") == 3
    assert {"$s_{d,3}$ = −0.02 + j0.005 pu", "$s_{d,4}$ = −0.015 + j0.01 pu"} <= set(labels)
    assert "100 MVA and 4.16 kV" in caption


def test_the_admissible_set_agrees_with_a_phasor_power_flow():
    grid = scan(FOUR, [-8, -8], [23, 23], points=41)
    voltage, _ = phasors(FOUR, "34", grid.injection_mw.reshape(-1, 2))
    admissible = ((voltage >= 0.95) & (voltage <= 1.05)).all(axis=1)
    assert 0.3 < admissible.mean() < 0.7
    np.testing.assert_array_equal(grid.margin_pu.ravel() >= 0, admissible)


def test_figure_3_has_two_holes_and_one_path_through_a_hole():
    figure, caption = shown("fig03_admissible")
    plane, *profiles = figure.axes
    outlines = plane.collections[-1].allsegs[0]
    voltages = [phasors(FOUR, "34", outline)[0] for outline in outlines]
    at_limit = [tuple(np.flatnonzero((abs(v - 1.05) < 1e-4).all(axis=0))) for v in voltages]
    assert sorted(at_limit) == [(), (FOUR.index("3"),), (FOUR.index("4"),)]
    for path, axes, safe in zip(plane.lines, profiles, (False, True), strict=True):
        voltage, _ = phasors(FOUR, "34", path.get_xydata())
        for line, bus in zip(axes.lines, "34", strict=False):
            np.testing.assert_allclose(line.get_ydata(), voltage[:, FOUR.index(bus)], atol=1e-9)
        assert (voltage.max() <= 1.05) == safe
        assert 0.95 < voltage[-1].min() < voltage[-1].max() < min(1.05, voltage.max() - 0.01)
        assert f"peaks at {voltage.max():.4f} pu" in caption


def test_figure_3_judges_paths_from_the_config():
    figure, caption = shown("fig03_admissible", unsafe_end_mw=[2, 2], safe_end_mw=[22, 22])
    assert [axes.get_title("left")[4:] for axes in figure.axes[1:]] == [
        "Path A: safe",
        "Path B: unsafe",
    ]
    assert "nan" not in caption


def test_the_default_bus_is_safe_and_every_remoter_bus_is_not():
    def resistance(i):
        return 0 if i < 0 else IEEE.r_pu[i] + resistance(IEEE.parent[i])

    safe = [
        bus for bus in IEEE.buses[1:] if abs(phasors(IEEE, [bus], [-1.2, 2.0])[0] - 1).max() <= 0.05
    ]
    assert bound_sweep().node == max(safe, key=lambda bus: resistance(IEEE.index(bus)))


def test_figure_4_shows_the_mean_error_and_a_tighter_cone():
    figure, _ = shown("fig04_bound_error")
    sweep, (nazir, soc) = bound_sweep(), figure.axes[0].lines
    assert soc.get_xdata()[[0, -1]].tolist() == [-1.2, 2.0]
    _, exact = phasors(IEEE, [sweep.node], soc.get_xdata())
    for line, bound in ((nazir, "nazir"), (soc, "soc")):
        error = abs(sweep.bounds[bound].upper - exact)[:, 1:].sum(axis=1) / 35
        np.testing.assert_allclose(line.get_ydata(), error, atol=1e-9)
    assert (soc.get_ydata() <= nazir.get_ydata() / 20 + 1e-9).all()
    assert soc.get_ydata()[soc.get_xdata() <= 0].max() < 1e-7
    assert figure.axes[1].lines[1].get_ydata().min() > figure.axes[1].get_ylim()[0]


@pytest.mark.parametrize(
    ("settings", "node", "branch"),
    [({}, "731", "799–701"), ({"node": 744, "branch": "727"}, "744", "703–727")],
)
def test_figure_5_encloses_the_exact_current(settings, node, branch):
    figure, caption = shown("fig05_branch_current", **settings)
    nazir, soc, taylor, exact, lower = (line.get_ydata() for line in figure.axes[0].lines)
    _, current = phasors(IEEE, [node], figure.axes[0].lines[0].get_xdata())
    np.testing.assert_allclose(exact, current[:, IEEE.index(branch[-3:])], atol=1e-9)
    assert (lower <= exact + 1e-8).all()
    assert (exact <= soc + 1e-8).all()
    assert soc[-1] < nazir[-1]
    # A second-order expansion errs eight times as much at twice the distance.
    near, far = np.interp([0.02, 0.04], figure.axes[0].lines[0].get_xdata(), taylor - exact)
    assert far / near == pytest.approx(8, rel=0.02)
    np.testing.assert_allclose(figure.axes[1].lines[0].get_ydata(), soc - exact)
    assert f"branch {branch}" in caption


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"node": 10}, "figures.fig05: ieee37 has no bus named '10'"),
        ({"node": 799}, "is a substation"),
        ({"branch": 799}, "figures.fig05.branch: no branch feeds"),
        ({"range_mw": [2, 1]}, "must run upwards"),
        ({"range_mw": [-50, 2]}, "no bus of ieee37 can take"),
        ({"range_mw": [-50, 2], "node": 741}, "no current bounds"),
    ],
)
def test_a_bad_choice_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        shown("fig05_branch_current", **settings)


def test_figure_6_draws_two_safe_boxes_with_the_papers_totals():
    figure, caption = shown("fig06_boxes")
    soc, nazir = (patch.get_bbox().get_points() for patch in figure.axes[1].patches)
    np.testing.assert_allclose(soc, [[-3.613, -1.938], [3.300, 5.033]], atol=0.002)
    np.testing.assert_allclose(nazir.sum(axis=1), [-3.89, 8.34], atol=0.02)
    for low, high in (soc, nazir):
        points = np.stack(np.meshgrid(*np.linspace(low, high, 9).T), axis=-1).reshape(-1, 2)
        assert abs(phasors(FOUR, "34", points)[0] - 1).max() <= 0.05 + 1e-7
    assert ", every point is admissible" in caption


def test_figure_9_stars_the_best_point_of_a_safe_edge():
    figure, _ = shown("fig09_objectives")
    widths = []
    for axes, objective in zip(figure.axes, (np.asarray, np.log), strict=True):
        near, edge, best = (line.get_xydata() for line in axes.lines)
        assert objective(best).sum() == pytest.approx(objective(edge).sum(axis=1).max())
        contours = axes.collections[-1]
        for level, pieces in zip(contours.levels, contours.allsegs, strict=True):
            np.testing.assert_allclose(objective(np.vstack(pieces)).sum(axis=1), level, atol=0.001)
        widths.append(np.ptp(near[:, 0]))
    assert widths[0] > widths[1] > 0
    assert phasors(FOUR, "34", edge)[0].max() <= 1.05


def test_the_edge_of_p1_passes_through_its_optimum():
    first, second = export_frontier(FOUR, points=400)[:200].T
    best = plain_box(FOUR)[1]
    assert np.interp(best[0], first, second) == pytest.approx(best[1], abs=0.01)
