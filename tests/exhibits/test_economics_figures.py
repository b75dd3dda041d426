import json

import numpy as np
import pytest

import synthetic_study as synthetic
from fairdhc.exhibits import Context
from fairdhc.exhibits.figures.render import drawn, render_figure
from fairdhc.exhibits.figures.style import BUILT_IN, scenario_style


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return synthetic.write_study(tmp_path_factory.mktemp("study"))


def under_cap(case, scenario, increase):
    """Added and curtailed MWh with export capped at the static limits."""
    size, sun = synthetic.limits(case, scenario).min(axis=0).sum(), synthetic.SOLAR
    curtailed = size * np.maximum(0, (1 + increase) * sun - 1).sum() / 2
    return increase * size * sun.sum() / 2 - curtailed, curtailed


def test_figure_15_shows_the_papers_sums(study):
    context = synthetic.context(study, "fig15_energy", demand_case="low")
    with drawn("fig15_energy", context) as (figure, text):
        for panel, axes in enumerate(figure.axes, start=1):
            *lines, cap = axes.lines
            assert [line.get_label() for line in lines] == list(synthetic.LABELS.values())
            capped = [under_cap("low", "s1", x / 100)[panel - 1] for x in cap.get_xdata()]
            np.testing.assert_allclose(cap.get_ydata(), capped, atol=1e-9)
            for name, line in zip(synthetic.LABELS, lines, strict=True):
                sums = [synthetic.direct("low", name, x / 100)[panel] for x in line.get_xdata()]
                np.testing.assert_allclose(line.get_ydata(), sums, atol=1e-9)
    assert "proxy" not in text["caption"]


def test_figure_17_shows_profit_its_peak_and_the_proxy(study):
    context = synthetic.context(study, "fig17_profit", region="ohio", scenarios=["s1f2"])

    def profit(percent):
        _, added, curtailed = synthetic.direct("nominal", "s1f2", percent / 100)
        return 100 * 0.6 * added - 150 * curtailed

    with drawn("fig17_profit", context) as (figure, text):
        axes = figure.axes[2]
        curve, _, star, cap, _ = axes.lines
        scale = {"Net profit (USD)": 1, "Net profit (thousand USD)": 1000}[axes.get_ylabel()]
        expected = [profit(x) for x in curve.get_xdata()]
        np.testing.assert_allclose(scale * curve.get_ydata(), expected, atol=1e-8)
        capped = [under_cap("nominal", "s1f2", x / 100) for x in cap.get_xdata()]
        np.testing.assert_allclose(scale * cap.get_ydata(), np.dot(capped, [60, -150]), atol=1e-8)
        ((peak, height),) = star.get_xydata()
        assert scale * height == pytest.approx(profit(peak))
        assert profit(peak) > max(profit(peak - 0.01), profit(peak + 0.01))
        assert "Eastern Ohio: made-up proxy" in figure.get_supxlabel()
    assert "made-up proxy" in text["caption"]


@pytest.mark.parametrize(
    "name", ["fig15_energy", "fig16_demand", "fig17_profit", "fig18_carbon_price", "fig19_regions"]
)
def test_sweeps_stored_without_the_fixed_cap_still_draw(study, name):
    context = synthetic.context(study, name)
    key = "energy" if "energy" in context.data else "economics"
    new = [v for v in context.data[key] if v.startswith(("fixed_cap_", "base_curtailed"))]
    context.data[key] = context.data[key].drop_vars(new)
    with drawn(name, context) as (figure, text):
        assert not any("cap" in entry.get_text() for entry in figure.legends[0].texts)
    assert "pale" not in text["caption"]


def test_files_are_written_with_a_label_that_is_broken_mathtext(study, tmp_path):
    render_figure("fig15_energy", synthetic.context(study, "fig15_energy"), tmp_path)
    assert (tmp_path / "fig15_energy.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "fig15_energy.pdf").read_bytes().startswith(b"%PDF")
    text = json.loads((tmp_path / "fig15_energy.json").read_text(encoding="utf-8"))
    assert "48 steps of 30 minutes" in text["caption"]


def test_any_set_of_scenarios_gets_distinct_lines():
    names = [*BUILT_IN, *(f"own{index}" for index in range(21))]
    styles = [scenario_style(Context(scenarios=names), name) for name in names]
    assert len({(style["color"], style["linestyle"]) for style in styles}) == len(names)
    assert scenario_style(Context(scenarios=["own0", "s3"]), "s3") == styles[2]


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("fig15_energy", {"demand_case": "low"}, "At up to 9 of the 48 steps, the load alone"),
        ("fig15_energy", {}, None),
        ("fig16_demand", {}, "At up to 7 of the 48 steps"),
        ("fig17_profit", {"demand_case": "low", "scenarios": ["s1"]}, "At 9 of the 48 steps"),
        ("fig18_carbon_price", {"demand_case": "low"}, "At 7 of the 48 steps"),
        ("fig19_regions", {"demand_case": "low"}, "At 7 of the 48 steps"),
    ],
)
def test_captions_count_the_relaxed_steps_of_the_cubes_shown(study, name, settings, words):
    context = synthetic.context(study, name, **settings)
    capacity = context.data["capacity"] = context.data["capacity"].load().copy(deep=True)
    capacity["status_steps"].loc[{"demand_case": "low", "flag": "relaxed"}] = [9, 7, 7]
    with drawn(name, context) as (_, text):
        assert words in text["caption"] if words else "load alone" not in text["caption"]
