"""A request's page in Chromium: on a laptop, on a phone and on paper, with hostile names."""

import re

import numpy as np
import pandas as pd
import pytest
from test_report_browser import WIDTHS, browser, visit  # noqa: F401

from fairdhc.analysis.requests import Battery, Request, answer_requests
from fairdhc.check.findings import EXPORT, Finding
from fairdhc.report.request_page import limit_text, write_request_page
from queued_requests import queue_of

NAMES = ["<script>alert(1)</script>" + "long" * 40, '"><img src=x onerror=alert(2)>{{ 7*7 }}']
NODES = ("</td><b>a", "=1+1" + "_node" * 30)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    times = [pd.Timestamp(2023, month, 1, hour) for month in range(1, 13) for hour in range(5, 20)]
    sun = np.tile(np.sin(np.linspace(0.1, 3, 15)), 12)
    requests = [Request(NAMES[0], NODES[0], 0.4, sun)]
    requests += [Request(NAMES[1], NODES[1], 2, sun, Battery(0.1, 0.2), 0.1)]
    answers = answer_requests(queue_of(requests, 0.2505, times, nodes=NODES))
    answers.attrs |= {"time_zone": "UTC", "step_minutes": 60, "demand_case": "nominal", "band": 0}
    path = tmp_path_factory.mktemp("request") / "page.html"
    findings = [Finding(demand_case="nominal", scenario="", point=EXPORT, power_flows=180)]
    write_request_page(answers, 2, path, title=NAMES[0], findings=findings)
    return path


@WIDTHS
def test_names_stay_text_and_the_page_fits(browser, path, width):  # noqa: F811
    page, faults = visit(browser, path, width)
    assert faults == []
    assert page.locator("script, img, b").count() == 0
    shown = [page.inner_text(place) for place in ("h1", "#node", "#earlier tbody th")]
    assert shown == [NAMES[1], NODES[1], NAMES[0]]
    assert re.match(r"The firm limit is 0\.8(49|50) MW", page.inner_text(".lead"))
    assert page.locator("#schedule tbody td").count() == 12 * 15


def test_it_prints_on_three_sheets_with_no_table_cut_off(browser, path):  # noqa: F811
    page, _ = visit(browser, path, 680)
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") <= 680
    assert 1 <= len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4"))) <= 3


def test_a_limit_is_rounded_down():
    assert limit_text(1.23999, 2) == "1.239 MW"
    assert limit_text(0.0049999, 0.01) == "4.99 kW"
