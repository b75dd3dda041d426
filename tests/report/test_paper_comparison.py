"""Which study counts as the paper's, and that each verdict follows the numbers."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from fairdhc.config import load_config, load_schema, read_yaml
from fairdhc.errors import InputError
from fairdhc.exhibits.plan import plan_exhibits
from fairdhc.report.markdown import write_reproduction
from fairdhc.report.page import write_report
from fairdhc.report.paper import claims, published
from fairdhc.report.paper.identity import is_paper_study
from fairdhc.report.plan import plan_report
from fairdhc.report.results import Study
from report_pages import Page

ROOT = Path(__file__).parents[2]
SCHEMA = load_schema(ROOT / "config/schema")
LABELS = {name: name for name in published.SCENARIOS}
YES, PARTLY, NO = "Reproduced", "Partly reproduced", "Not reproduced"


def config(**changes):
    return load_config(read_yaml(ROOT / "config/config.yaml"), changes, schema=SCHEMA)


def is_paper(settings, root=ROOT):
    return is_paper_study(settings, schema=SCHEMA, locate=lambda path: root / path)


def test_the_shipped_config_is_the_paper_s_wherever_it_is_written():
    assert is_paper(config())
    assert is_paper(config(results="elsewhere", engine="scs", report={"region": "ohio"}))


@pytest.mark.parametrize(
    "change",
    [
        {"period": {"end": "2013-06-30"}},
        {"feeder": {"vmax_pu": 1.04}},
        {"scenarios": ["s1", "s2", "s3", "s4", "s1f1", {"s1f2": {"epsilon": 0.9}}]},
        {"regions": ["vermont"]},
        {"carbon_price": 80},
        {"guarantee": False},
        {"refine": True},
    ],
)
def test_another_study_is_not(change):
    assert not is_paper(config(**change))


def test_nor_is_other_data_under_the_same_name(tmp_path):
    shutil.copytree(ROOT / "resources", tmp_path / "resources")
    (tmp_path / "resources/moer_ohio_proxy.csv").write_text("month,MOER (g/kWh)\n1,500\n")
    assert not is_paper(config(), tmp_path)


def test_an_unknown_region_for_the_report_is_named():
    with pytest.raises(InputError, match="report.region: the study has no 'utah'; choose from"):
        plan_report(config(report={"region": "utah"}), figures={}, tables={}, paper=False)


def test_what_table_iv_implies():
    # Scenario 3 has the smallest base: 6.5% of it costs 91,700 USD, and 5% of it earns 12,200.
    base_mwh = 91_700 / 200 / 0.065
    assert published.implied_base_energy_mwh() == pytest.approx(base_mwh, rel=0.01)
    rate = 40 + 1e3 * (12_200 / 100) / (0.05 * base_mwh)
    assert published.implied_moer_g_per_kwh() == pytest.approx(rate, rel=0.01)


@pytest.fixture(scope="module")
def sweep(tiny_run):
    data = xr.load_dataset(tiny_run / "sweeps/economics.nc")
    return data.sel(demand_case="nominal", region="vermont", carbon_price=100)


def having(sweep, **values):
    """The sweep with these variables set, to one value or to one per scenario."""
    columns = {k: xr.DataArray(np.broadcast_to(v, 6), dims="scenario") for k, v in values.items()}
    return sweep.assign({name: 0 * sweep[name] + column for name, column in columns.items()})


def test_verdicts_follow_the_numbers(sweep, tiny_run):
    moved = xr.load_dataset(tiny_run / "sweeps/sensitivity.nc")
    for share, verdict in (
        (4.1, YES),
        (5.9, YES),
        ([5, 5, 2, 2, 2, 2], PARTLY),
        (3.9, NO),
        (6.1, NO),
    ):
        assert claims.headline(having(sweep, curtailed_of_own_base=share), moved).verdict == verdict
    for increase, verdict in ((0.27, YES), (0.36, NO), (0.2, NO)):
        claim = claims.peak(having(sweep, optimal_increase=increase))
        assert (claim.verdict, bool(claim.comment)) == (verdict, verdict == NO)
    for profit, verdict in ((16e3, YES), (8e3, PARTLY), (34e3, PARTLY), (-1, NO)):
        claim = claims.headline_pays(having(sweep, net_profit=profit), LABELS)
        assert claim.verdict == verdict
        assert "nets −11.5 to 35.9 thousand USD, with a loss for s1 and s2" in claim.comment
    for lead, verdict in ((5.3e3, YES), (2.5e3, PARTLY), (11e3, PARTLY), (-1, NO)):
        profit = [1, 2, 3, 4, 5, 5 + lead]
        data = having(sweep, optimal_net_profit=profit, net_profit=profit)
        assert claims.best_scenario(data, LABELS).verdict == verdict
    more, less = [9, 8, 7, 1, 1, 1], [9, 6, 7, 1, 1, 1]
    for energy, share, gap, verdict in (
        (more, more, 2.75, YES),
        (more, more, 1.3, PARTLY),
        (more, more, 5.6, PARTLY),
        (more, less, 2.75, PARTLY),
        (less, less, 2.75, NO),
    ):
        data = having(sweep, curtailed_energy=energy, curtailed_of_own_base=share)
        data = having(data, curtailed_of_smallest_base=[gap, gap, 0, 0, 0, 0])
        assert claims.unfair_curtail_more(data).verdict == verdict
    low, high = (having(sweep, optimal_net_profit=x, avoided_co2=x) for x in (1, 2))
    assert claims.ohio_gains_more(low, high).verdict == YES
    assert claims.ohio_gains_more(high, low).verdict == NO


def test_the_bound_s_verdict_on_the_paper_s_own_table():
    rows = [(*key, *values) for key, values in published.TABLE1.items()]
    boxes = pd.DataFrame(rows, columns=["feeder", "bound", "import_mw", "export_mw"])
    errors = {"soc": 0.009, "nazir": 0.89}
    assert claims.tighter_bound(boxes, errors).verdict == YES
    for change in ({"soc": 0.011}, {"nazir": 0.4}, {"nazir": 1.8}):
        assert claims.tighter_bound(boxes, errors | change).verdict == PARTLY
    for import_mw in (-4.5, -7.5):
        assert claims.tighter_bound(boxes.replace(-5.56, import_mw), errors).verdict == PARTLY
    swapped = boxes.replace({"soc": "nazir", "nazir": "soc"})
    assert claims.tighter_bound(swapped, {"soc": 2, "nazir": 1}).verdict == NO


def test_page_and_manual_hold_the_same_comparison(tiny_run, tmp_path):
    """Three days stand in for the year, which takes too long here."""
    folder = Path(shutil.copytree(tiny_run, tmp_path / "results"))
    plan = plan_report(config(), figures={}, tables=plan_exhibits("tables", config()), paper=True)
    study = Study(folder, replace(plan, region="ohio", demand_case="high"))
    write_report(study)
    write_reproduction(study, folder / "reproduction.md")
    page, manual = Page(folder / "report.html"), (folder / "reproduction.md").read_text()
    for name in ("claims", "paper-table1", "paper-table2", "paper-table3", "paper-table4"):
        for first, cells in page.tables[name].items():
            assert not cells or f"| {' | '.join([first, *cells])} |" in manual
    assert len(page.tables["claims"]) == 8
    assert page.tables["paper-table1"]["4-bus, SOC"] == ["[−5.56, 8.34]", "[−5.551, 8.334]"]
    low = pd.read_csv(folder / "tables/table3_capacity.csv").iloc[0]
    ours = f"[{low['min_export_mw']:.2f}, {low['max_export_mw']:.2f}]"
    assert page.tables["paper-table3"]["Ours"][0] == ours
    # The comparison keeps the paper's demand and region, whatever the answer is given for.
    impacts = pd.read_csv(folder / "tables/table4_impacts.csv").query("capacity_increase == 0.55")
    added = [f"{value:.1f}" for value in impacts["added_of_smallest_base_pct"]]
    assert page.tables["paper-table4"]["Ours, 55%"] == added
