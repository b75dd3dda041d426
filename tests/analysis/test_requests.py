"""Connection requests: against closed forms, another power flow and OpenDSS."""

import numpy as np
import pandas as pd
import pytest

from fairdhc.analysis.requests import OFFERS, Battery, Queue, Request, answer_requests
from fairdhc.analysis.requests.answers import requests_frame
from fairdhc.analysis.requests.battery import operate
from fairdhc.capacity import Settings
from fairdhc.capacity.demand import Demand
from fairdhc.check.findings import failure
from fairdhc.check.three_phase import check_envelope
from fairdhc.config.requests import page_path
from fairdhc.errors import InputError
from fairdhc.readers.feeders import read_feeder
from matpower_cases import case_path
from phasor_flow import phasor_flow
from queued_requests import queue_of
from street import write_street

TIMES = ["2023-06-01 11:00", "2023-06-01 12:00", "2023-06-02 11:00", "2023-06-02 12:00"]
LOAD = np.array([0.2, 0.6, 0.4, 1.0])
SUN = np.array([0.5, 1.0, 1.0, 0.5])


def near(values):
    return pytest.approx(values, abs=0.005)


@pytest.mark.parametrize(
    ("battery", "saved"),
    [
        (Battery(9, 99, 1.0), 6),
        (Battery(9, 99, 0.8), 6 * 0.8),
        (Battery(0.5, 99, 0.8), 0.5 * 3 * 0.8),
        (Battery(9, 1.5, 0.8), 1.5),
        (Battery(0, 0), 0),
    ],
)
def test_a_battery_saves_what_its_tightest_bound_allows(battery, saved):
    """Each day has three hours at 2 MW over the limit, then time enough to empty."""
    pv = np.tile([3.0] * 6 + [0.0] * 20, 2)
    delivered, lost = operate(pv, np.ones(len(pv)), battery, 0.5)
    assert lost.sum() == pytest.approx(2 * (6 - saved))
    assert delivered.sum() * 0.5 == pytest.approx(2 * (3 + saved))


def test_energy_is_conserved_and_what_stays_in_the_battery_is_lost():
    assert operate(np.full(3, 2.0), np.ones(3), Battery(5, 50), 1.0)[1].tolist() == [1, 1, 1]
    rng = np.random.default_rng(0)
    for _ in range(50):
        pv, allowed = rng.uniform(0, 2, (2, 40))
        battery = Battery(*rng.uniform(0.1, 1, 3))
        delivered, lost = operate(pv, allowed, battery, 0.25)
        assert delivered.sum() * 0.25 + lost.sum() == pytest.approx(pv.sum() * 0.25)
        assert (delivered <= np.minimum(allowed, pv + battery.power_mw + 1e-12)).all()


def test_a_lone_request_loses_what_lies_above_each_limit():
    """The room is 1.2, 1.6, 1.4 and 2 MW, and the output 1, 2, 2 and 1 MW."""
    answers = answer_requests(queue_of([Request("x", "B", 2, SUN, None, 0.1)], LOAD, TIMES))
    row = requests_frame(answers).iloc[0]
    assert 1.195 < row["firm_limit_mw"] <= 1.2001
    assert [row[f"{offer}_lost_mwh"] for offer in OFFERS] == near([1.6, 1.2, 1.0])
    assert row["dynamic_lost_usd"] == pytest.approx(100 * row["dynamic_lost_mwh"])
    assert (row["node"], row["available_mwh"], row["worst_month"], row["worst_hour"]) == (
        "b", 6, 6, 11,
    )  # fmt: skip
    assert "substation" in row["firm_limited_by"]
    assert "substation" in row["dynamic_limited_by"]
    schedule = answers["schedule_mw"].sel(request=1)
    assert schedule.sel(month=6, hour=[11, 12]).values == near([1.2, 1.6])
    assert schedule.count() == 2


@pytest.mark.parametrize("node", ["a", "b"])
def test_the_second_gets_what_the_first_leaves(node):
    queue = queue_of([Request("x", "a", 1, SUN), Request("y", node, 1, SUN)], LOAD, TIMES)
    answers = answer_requests(queue)
    assert answers["firm_limit_mw"].values == near([1, 0.2])
    assert answers["lost_mwh"].values == near(np.array([[0, 0, 0], [2.2, 1.5, 1.0]]))
    cost = answers["cost_mwh"].sel(request=2, earlier=1)
    assert float(cost + answers["shared_lost_mwh"].sel(request=2)) == near(1.0)
    assert node == "b" or float(cost) == near(0.5)


def test_a_battery_sends_its_store_when_there_is_room():
    """It takes in 0.4 and 0.6 MWh, and gives back half at the last step."""
    queue = queue_of([Request("x", "b", 2, SUN, Battery(1, 5, 0.5))], LOAD, TIMES)
    (offer,), box = queue.offers("dynamic")
    assert offer.lost_mwh.sum() == near(0.5)
    assert box.export_limit_mw[:, 0] == near([1, 1.6, 1.4, 1.5])


def test_at_the_meter_own_demand_comes_on_top_of_a_cap():
    rules = {"limits_at": "meter", "max_export_mw": {"A": 0.7, "b": 9}}
    answers = answer_requests(queue_of([Request("x", "a", 2, SUN)], LOAD, TIMES, **rules))
    assert answers["firm_limit_mw"].item() == 0.7
    assert answers["lost_mwh"].values[0] == near([0.1 + 0.7 + 0.9] * 3)
    assert "max_export_mw" in answers["firm_limited_by"].item()


def test_at_the_meter_a_later_applicant_s_existing_export_is_not_given_away():
    requests = [Request("x", "b", 2, SUN), Request("y", "a", 1, SUN)]
    answers = answer_requests(queue_of(requests, -0.3, TIMES, limits_at="meter"))
    assert answers["firm_limit_mw"].values == near([0.7, 0.3])


def queue_on(feeder, sizes, mw, mvar):
    requests = [Request(node, node, size, SUN) for node, size in sizes.items()]
    demand = Demand(mw=np.outer(LOAD / 2, mw), mvar=np.outer(LOAD / 2, mvar))
    steps = {"local_times": pd.DatetimeIndex(TIMES), "step_hours": 1.0}
    return Queue(feeder, requests, demand, Settings(), **steps), demand


def test_on_case33bw_the_firm_limits_just_reach_the_voltage_limit():
    feeder = read_feeder(case_path("case33bw")).with_limits(vmin_pu=0.9, vmax_pu=1.05)
    queue, demand = queue_on(feeder, {"30": 0.5, "18": 3}, feeder.load_mw, feeder.load_mvar)
    offers, box = queue.offers("fixed")
    mw = demand.mw[0].copy()
    mw[[feeder.index(node) for node in queue.nodes]] -= box.export_limit_mw[0]
    assert 1.049 < np.abs(phasor_flow(feeder, mw, demand.mvar[0])[0]).max() <= 1.05
    assert [offer.limiting for offer in offers] == [{}, {"the upper voltage limit at 18": 1}]


def test_on_three_phases_opendss_accepts_the_boxes(tmp_path):
    feeder = read_feeder(write_street(tmp_path), model="three-phase")
    sizes = {"h1": 0.002, "end.2": 0.05}
    queue, demand = queue_on(feeder, sizes, feeder.customer_mw, feeder.customer_mvar)
    for kind in ("fixed", "dynamic"):
        (first, second), box = queue.offers(kind)
        assert first.lost_mwh.sum() == 0 < second.limit_mw.min()
        assert "voltage limit at end." in next(iter(second.limiting))
        assert failure(check_envelope(feeder, box, demand.mw, demand.mvar), guarantee=True) is None


def test_an_unknown_node_is_named_with_its_request():
    with pytest.raises(InputError, match="Request 'x': star has no bus named 'c'"):
        queue_of([Request("x", "c", 1, SUN)], LOAD, TIMES)


@pytest.mark.parametrize(
    ("name", "stem"),
    [("../../Café <b>", "7-cafe-b"), ("", "7"), ("東京\0", "7"), ("x" * 999, "7-" + "x" * 40)],
    ids=["path", "empty", "unicode", "long"],
)
def test_a_page_s_file_name_is_safe(name, stem):
    assert page_path(7, name) == f"requests/{stem}.html"
