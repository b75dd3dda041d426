import numpy as np
import pytest

from made_up_losses import THREE, losses
from report_pages import make_report


def test_the_answer_weights_nodes_by_their_energy_and_gives_the_joint_sizes(tmp_path):
    page = make_report(tmp_path, losses=losses())
    for words in (
        "Take 8 MW of PV, the static limits of <i>0 plus 50%, at today demand from 2013-01-01",
        "the worst-off node loses 2.0% of its energy, and all together 1.2%",
        "the worst-off node loses 0.80% of its energy, and all together 0.70%",
        "Set refine: true to compare",
        "With hindsight, the worst loss is 0.70%.",
        "more than 2% of its energy, the feeder takes 6.00 MW with fixed limits, 6.40 MW with",
        "7.20 MW if the loss is shared over time, with hindsight: 12.5% more than per step",
    ):
        assert words in page.text
    table = page.tables["over-time-rules"]
    assert table["Least: the least loss in all"] == ["0.80", "0.50", "4.0", "0"]
    assert page.text.count("Figure 28.") == 1


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (losses(dict.fromkeys(THREE, (0, 1e-6, 0))), "Nothing is curtailed under any rule"),
        (losses(sizes=(0, 0, 0), joint=(0, 0, 0), days=1), "any PV output on 2013-01-01"),
    ],
)
def test_without_a_loss_there_is_no_table(tmp_path, data, words):
    page = make_report(tmp_path, losses=data)
    assert words in page.text and "over-time-rules" not in page.tables


def test_given_sizes_and_a_size_without_end_are_named(tmp_path):
    data = losses(joint=(0.1, 0.2, np.inf), increase=np.nan)
    text = make_report(tmp_path, losses=data).text
    assert "8 MW of PV, in the given sizes" in text
    assert "200.0 kW with limits shared per step, and any amount if" in text
