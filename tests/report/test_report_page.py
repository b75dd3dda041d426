"""The report's numbers and words, on a study small enough to work out by hand.

Per MW of static limit the base energy is 2.75 MWh, and curtailment starts at Δc = 20% in one hour
and at 100% in two more. An added MWh earns 50 USD and a curtailed one costs 200.
"""

import base64
import json
import re

import pandas as pd
import pytest
import xarray as xr

from fairdhc.config.sources import _STAND_INS, stand_in_notes
from fairdhc.exhibits.tables.table import Table, to_latex
from fairdhc.grid import builtin_feeder
from fairdhc.report.page import write_report
from fairdhc.report.plan import ReportPlan
from fairdhc.report.results import Study
from fairdhc.report.sections.inputs import merged
from fairdhc.report.sections.limits import binding_places
from fairdhc.store import read_warnings, write_feeder
from report_pages import AWKWARD, Page, make_report


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    return make_report(tmp_path_factory.mktemp("report"), sizes=(1.0, 2.0))


def test_the_answer_comes_first_and_is_right(page):
    order = [section["id"] for section in page.attributes("section")]
    assert order == [
        "answer",
        "limits",
        "scenarios",
        "nodes",
        "guarantee",
        "inputs",
        "figures",
        "tables",
    ]
    assert "<i>1 earns the most: raising PV by 20.0%, from the static 12.0 MW to 14.4" in page.text
    table = page.tables["comparison"]
    assert table["Static capacity (MW)"] == ["6.0", "12.0"]
    assert table["Increase (%)"] == ["20.0", "20.0"]
    assert table["PV capacity (MW)"] == ["7.2", "14.4"]
    assert table["Net profit (USD)"] == ["165.0", "330.0"]  # 6 MW × 2.75 h × 20% × 50 USD
    assert table["At 4% curtailment"] == ["31.0", "31.0"]  # 20% + 4% × 2.75
    assert "At 4% curtailment1.93.7" in page.text  # the same in MW
    assert page.tables["nodes-own0"]["a_b%"] == ["3,000.0", "3,600.0", "0.0", "0.0"]
    assert table["Jain index across nodes"] == ["0.86", "0.86"]  # 6² / (3 × 14)
    assert table["Jain index over time"] == ["0.91", "0.91"]  # 5.2² / (4 × 7.44)
    assert page.tables["binding"]["<i>0"] == [
        "overvoltage at <b>x (75%); rating of the branch to =1+1 (25%)",
        "substation flow limit (100%)",
    ]


def test_what_limits_the_feeder_is_ranked_and_has_remedies(page):
    assert "What limits export? High voltage, at 75% of the steps, at bus <b>x." in page.text
    assert page.tables["export-limits"] == {
        "Overvoltage at <b>x": ["75%", ""],
        "Rating of the branch to =1+1": ["25%", ""],
    }
    widths = [span["style"] for span in page.attributes("span") if "style" in span]
    assert widths == ["width: 75.0%", "width: 25.0%"]
    assert "High voltage, 75% of the steps. Lower the voltage" in page.text
    assert "A current rating, 25% of the steps. Check the rating" in page.text
    assert "substation_export_limit_mw" not in page.text  # it binds import only


def test_stand_ins_and_a_skipped_study_are_named(tmp_path):
    config = {
        "demand": str(_STAND_INS["demand"]),
        "solar": str(_STAND_INS["solar"]),
        "demand_profiles": {"peak": 1},
        "time_zone": "UTC",
        "regions": {},
    }
    notes = stand_in_notes(config, own_feeder=True)
    page = make_report(tmp_path, stand_ins=notes, over_time_note="It may take 9 minutes.")
    assert "Not your data: demand and solar" in page.text and "`" not in page.text
    assert all(note in page.text for note in notes)
    assert "Fairness over time It may take 9 minutes." in " ".join(page.text.split())


def test_keys_in_warnings_are_set_as_code(tmp_path):
    page = make_report(tmp_path, warnings=["Check `time_zone` and `<b>`.", "Bus a`b is odd."])
    assert "Check time_zone and <b>." in page.text and "Bus a`b is odd." in page.text
    assert len(page.attributes("code")) == 2 and not page.attributes("b")


def test_an_own_feeder_s_page_ends_with_the_method(tmp_path):
    make_report(tmp_path)
    write_feeder(builtin_feeder("four_bus"), ["3"], tmp_path / "inputs/feeder.json")
    figures = {"fig07_a": {"title": "Four buses", "note": "", "topic": "method"}}
    basis = {"demand_case": "today", "region": "r", "carbon_price": 100.0, "regions": ["r"]}
    write_report(Study(tmp_path, ReportPlan(title="", **basis, figures=figures, own_feeder=True)))
    tags = Page(tmp_path / "report.html").tags
    order = [attrs["id"] for tag, attrs in tags if tag in ("section", "figure")]
    assert order[-2:] == ["method", "fig07_a"] and order.count("fig07_a") == 1


def test_node_sizes_in_page_and_csv(tmp_path):
    # At 50 USD a curtailed MWh, profit rises up to Δc = 100%, where 0.8 MWh per MW is curtailed.
    page = make_report(tmp_path, price=0.05)
    assert page.tables["nodes-own0"]["=1+1"] == ["2,000.0", "4,000.0", "1.60", "29.1"]
    assert page.tables["comparison"]["Curtailed (% of base energy)"] == ["29.1"]
    frame = pd.read_csv(tmp_path / "node_sizes.csv")
    assert list(frame["node"]) == ["<b>x", "'=1+1", "a_b%"]
    assert list(frame["recommended_size_kw"]) == pytest.approx([2000, 4000, 6000])
    assert list(frame["curtailed_energy_mwh"]) == pytest.approx([0.8, 1.6, 2.4])
    (link,) = (a["href"] for a in page.attributes("a") if "download" in a)
    assert base64.b64decode(link.split(",")[1]) == (tmp_path / "node_sizes.csv").read_bytes()


def test_names_stay_text(page):
    assert not {"b", "i", "u", "script"} & {tag for tag, _ in page.tags}
    assert list(page.tables["nodes-own0"])[1:] == AWKWARD
    assert "<script>alert(1)</script> has a gap" in page.text
    latex = to_latex(Table(pd.DataFrame(), ["Bus", "", ""], [AWKWARD], ""), label="names")
    assert r"\textless{}b\textgreater{}x & =1+1 & a\_b\% \\" in latex


def test_period_gaps_and_left_out_exhibits(page):
    assert "4 steps of 60 minutes from 2013-06-20 to 2013-06-20 (UTC): 4 hours" in page.text
    assert page.tables["gaps"]["Solar: roof"] == ["1,204", "7", "1,200"]
    assert [figure["id"] for figure in page.attributes("figure")] == ["fig07_a"]
    assert "Figure 9. Old. Left out: the study has no scenario s3." in page.text
    assert "Table IV. Impacts. Left out: the study has no region x." in page.text


@pytest.mark.parametrize(
    ("study", "words", "increase", "size"),
    [
        ({"price": 0.0}, "Curtailment is free", "no limit", "–"),
        ({"moer": 10.0}, "No increase pays", "0.0", "1,000.0"),
        ({"sizes": (0.0,)}, "The static capacity is zero", "0.0", "0.0"),
    ],
)
def test_studies_without_a_peak(tmp_path, study, words, increase, size):
    page = make_report(tmp_path, **study)
    assert words in page.text
    assert page.tables["comparison"]["Increase (%)"] == [increase]
    assert page.tables["nodes-own0"]["<b>x"][1] == size
    assert not re.search(r"\b(nan|inf)\b", page.text, re.IGNORECASE)


def test_rare_binding_limits_are_summed_up():
    coords = {"limit": ["overvoltage"], "bus": list("abcdef")}
    counts = xr.DataArray([[1, 996, 0, 1, 1, 1]], coords)
    assert binding_places(counts, 1000) == (
        "overvoltage at b (>99%), a (<1%), d (<1%); 2 more (<1%)"
    )
    assert binding_places(0 * counts, 1000) == "none"


def test_warnings_that_differ_only_in_scenario_are_joined():
    given = [f"Scenario {name}, demand case high: 9 steps" for name in ("s1", "s2", "s1")]
    assert merged(["A gap.", *given, "Scenario s1, demand case low: 9 steps", "A gap."]) == [
        "A gap.",
        "Scenarios s1 and s2, demand case high: 9 steps",
        "Scenario s1, demand case low: 9 steps",
    ]


def test_the_workflow_reports_every_exhibit_and_warning(tiny_run):
    page = Page(tiny_run / "report.html")
    drawn = sorted(path.stem for path in tiny_run.glob("figures/*.png"))
    assert sorted(figure["id"] for figure in page.attributes("figure")) == drawn
    assert {int(name[3:5]) for name in drawn} >= set(range(1, 20))
    assert {path.stem for path in tiny_run.glob("tables/*.csv")} <= set(page.tables)
    for path in [*tiny_run.glob("figures/*.json"), *tiny_run.glob("tables/*.json")]:
        assert json.loads(path.read_text())["caption"] in page.text
    for path in tiny_run.glob("inputs/**/*.nc"):
        assert all(warning in page.text for warning in read_warnings(xr.load_dataset(path)))
    best = pd.read_csv(tiny_run / "sweeps/optimum.csv").query(
        "demand_case == 'nominal' and region == 'vermont' and carbon_price_usd_per_t == 100"
    )
    shown = page.tables["comparison"]["Increase (%)"]
    assert shown == [f"{100 * increase:.1f}" for increase in best["optimal_increase"]]


def test_three_days_are_not_compared_with_the_paper(tiny_run):
    assert "claims" not in Page(tiny_run / "report.html").tables
    assert not (tiny_run / "reproduction.md").exists()
