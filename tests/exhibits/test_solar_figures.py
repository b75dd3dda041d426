import numpy as np
import pytest

import synthetic_study as synthetic
from fairdhc.errors import InputError
from fairdhc.exhibits.figures.render import drawn


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return synthetic.write_study(tmp_path_factory.mktemp("study"))


def draw(study, name, **settings):
    return drawn(name, synthetic.context(study, name, **settings))


def curves(axes):
    return [line for line in axes.lines if not line.get_label().startswith("_")]


def stars(axes):
    return [line.get_xydata()[0] for line in axes.lines if line.get_marker() == "*"]


def profit(region, price, percent):
    _, added, curtailed = synthetic.direct("nominal", "s1f2", percent / 100)
    tonnes = added * (synthetic.MOER[region] - 40) / 1000
    return price * tonnes - 1000 * synthetic.CURTAILMENT_PRICES[region] * curtailed


def check_profit(axes, markets):
    scale = 1000 if "thousand" in axes.get_ylabel() else 1
    for market, line, (peak, height) in zip(markets, curves(axes), stars(axes), strict=True):
        expected = [profit(*market, x) for x in line.get_xdata()]
        np.testing.assert_allclose(scale * line.get_ydata(), expected, atol=1e-8)
        assert scale * height == pytest.approx(profit(*market, peak))
        assert scale * height >= max(profit(*market, x) for x in np.linspace(0, 100, 401)) - 1e-9


def test_figure_13_shows_the_chosen_day_and_every_days_energy(study):
    with draw(study, "fig13_solar_days", days=["2013-06-21"]) as (figure, _):
        day, period = figure.axes
        np.testing.assert_allclose(day.lines[0].get_xdata(), np.arange(0.25, 12, 0.5))
        np.testing.assert_allclose(day.lines[0].get_ydata(), 100 * synthetic.SOLAR[24:])
        heights = [bar.get_height() for bar in period.patches]
        np.testing.assert_allclose(heights, synthetic.SOLAR.reshape(2, 24).sum(axis=1) / 2)


def test_figure_14_shows_the_median_nodes_limits_and_energies(study):
    limit = synthetic.limits("low", "s1")[:, 1]
    settings = {"demand_case": "low", "scenario": "s1", "increase": 0.8, "sunny_day": "2013-06-21"}
    with draw(study, "fig14_curtailment_days", **settings) as (figure, text):
        assert "at node =1+1" in text["caption"]
        for axes, day in zip(figure.axes, (slice(24, 48), slice(24)), strict=True):
            base = limit.min() * synthetic.SOLAR[day]
            available, dynamic, static = (line.get_ydata() for line in axes.lines)
            np.testing.assert_allclose(available, 1.8 * base)
            np.testing.assert_allclose(dynamic, limit[day])
            np.testing.assert_allclose(static, limit.min())
            curtailed = np.maximum(0, 1.8 * base - limit[day])
            added = 0.8 * base - curtailed
            for area, power in zip(axes.collections, (base, added, curtailed), strict=True):
                x, y = area.get_paths()[0].vertices.T
                shoelace = abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
                assert shoelace == pytest.approx(np.trapezoid(power, dx=0.5))
            words = f"{added.sum() / 2:.2f} MWh are added and {curtailed.sum() / 2:.2f} MWh"
            assert words in text["caption"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"node": 7}, r"fig14\.node: 7 is no DER node; choose from a, =1\+1, c"),
        ({"cloudy_day": "2013-02-30"}, r"fig14\.cloudy_day: the study has no step on 2013-02-30"),
    ],
)
def test_figure_14_names_a_node_or_day_that_the_study_lacks(study, settings, message):
    with (
        pytest.raises(InputError, match=message),
        draw(study, "fig14_curtailment_days", **settings),
    ):
        pass


def test_figure_16_shows_each_demand_case_in_percent_of_its_own_base(study):
    with draw(study, "fig16_demand") as (figure, _):
        for panel, axes in enumerate(figure.axes, start=1):
            for case, line in zip(("low", "nominal"), curves(axes), strict=True):
                sums = np.array([synthetic.direct(case, "s1f2", x / 100) for x in line.get_xdata()])
                expected = 100 * sums[:, panel] / sums[:, 0]
                np.testing.assert_allclose(line.get_ydata(), expected, atol=1e-9)
                assert case in line.get_label().lower()


def test_figure_18_stars_the_maximum_of_each_price(study):
    with draw(study, "fig18_carbon_price") as (figure, _):
        check_profit(figure.axes[0], [("vermont", price) for price in (50, 100, 200)])


def test_figure_19_shows_each_regions_profit_and_carbon(study):
    with draw(study, "fig19_regions", carbon_price=200) as (figure, text):
        check_profit(figure.axes[0], [("vermont", 200), ("ohio", 200)])
        added = synthetic.direct("nominal", "s1f2", 1.0)[1]
        ends = [line.get_ydata()[-1] for line in curves(figure.axes[1])]
        assert ends == pytest.approx([0.4 * added, 0.6 * added])
    assert text["caption"].count("made-up proxy") == 2


def test_figure_20_shows_both_sides_of_the_trade(study):
    def curtailed_percent(case, ratio, increase):
        limit = synthetic.limits(case, "s1f2")
        base = np.minimum(1, ratio * synthetic.SOLAR)[:, None] * limit.min(axis=0)
        return 100 * np.maximum(0, (1 + increase) * base - limit).sum() / base.sum()

    with draw(study, "fig20_sensitivity") as (figure, _):
        left, right = (axes.lines for axes in figure.axes)
        for index, case in enumerate(("low", "nominal")):
            assert left[index].get_xdata().tolist() == [1, 1.2, 1.5]
            for ratio, percent in left[index].get_xydata():
                assert percent == pytest.approx(curtailed_percent(case, ratio, 0.5))
            for ratio, increase in right[index].get_xydata():
                assert curtailed_percent(case, ratio, increase / 100) == pytest.approx(5)
