import numpy as np
import pytest

import synthetic_study as synthetic
from fairdhc.exhibits import Context
from fairdhc.exhibits.figures.render import drawn
from fairdhc.exhibits.plan import plan_exhibits
from made_up_losses import THREE, losses

NAME = "fig28_over_time"


def curves(axes):
    return {line.get_label(): line.get_xydata() for line in axes.lines}


def test_the_panels_show_each_node_the_highest_so_far_and_the_trade():
    with drawn(NAME, Context({"losses": losses(nodes=synthetic.NODES)})) as (figure, _):
        each, growth, trade = figure.axes
        assert [label.get_text() for label in each.get_xticklabels()] == ["=1+1", "c", "a"]
        np.testing.assert_allclose(curves(each)["Least"][:, 1], [0, 0, 4])
        np.testing.assert_allclose(curves(growth)["Least"][:, 1], [0, 0.25, 1, 2.25, 4])
        np.testing.assert_allclose(curves(trade)["Per step"], [[(0.4 + 4 + 5) / 8, 2]])


def test_many_nodes_are_ranked_without_those_that_have_no_pv():
    percent = dict.fromkeys(THREE, np.arange(600) / 100)
    data = losses(percent, np.r_[np.ones(590), np.zeros(10)], days=365)
    with drawn(NAME, Context({"losses": data})) as (figure, text):
        np.testing.assert_allclose(curves(figure.axes[0])["Even"][:, 1], percent["even"][589::-1])
    assert "left out: 10 of 600" in text["caption"]


@pytest.mark.parametrize("sizes", [(1, 2, 5), (0, 0, 0)])
def test_a_study_without_curtailment_says_so(sizes):
    data = losses(dict.fromkeys(THREE, (0, 0, 0)), sizes, days=1)
    with drawn(NAME, Context({"losses": data})) as (figure, text):
        figure.draw_without_rendering()
    assert "Nothing is curtailed" in text["caption"]


@pytest.mark.parametrize(
    ("value", "on"), [({"enabled": True}, True), ({"enabled": False}, False), (False, False)]
)
def test_the_figure_follows_its_key(value, on):
    assert (NAME in plan_exhibits("figures", {**synthetic.CONFIG, "over_time": value})) == on
