import json
from dataclasses import replace

import pandas as pd
import pytest

import synthetic_study as synthetic
from fairdhc.exhibits.tables import table4_impacts
from fairdhc.exhibits.tables.render import render_table
from fairdhc.exhibits.tables.table import latex_text
from fairdhc.exhibits.words import number


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return synthetic.write_study(tmp_path_factory.mktemp("study"))


def rendered(study, name, **settings):
    render_table(name, synthetic.context(study, name, **settings), study)
    text = {end: (study / f"{name}.{end}").read_text(encoding="utf-8") for end in ("json", "tex")}
    return pd.read_csv(study / f"{name}.csv"), json.loads(text["json"]), text["tex"]


def test_table_3_gives_the_range_of_the_total(study):
    data, shown, latex = rendered(study, "table3_capacity")
    assert len(data) == 6
    for row in data.itertuples():
        limit = synthetic.limits(row.demand_case, row.scenario)
        expected = limit.sum(1).min(), limit.sum(1).max(), limit.min(0).sum()
        assert (row.min_export_mw, row.max_export_mw, row.static_limit_mw) == pytest.approx(
            expected
        )
    total = synthetic.limits("low", "s1").sum(1)
    assert shown["rows"][1][:2] == ["Low (−25%)", f"[{total.min():.2f}, {total.max():.2f}]"]
    assert r"\textless{}b\textgreater{}\$\textbackslash{}x a\_b\%\$ \\" in latex


def test_table_4_is_exact_off_the_sweeps_grid(study):
    data, shown, latex = rendered(study, "table4_impacts", increases=[0.555, 0.05])
    assert len(data) == 6
    smallest = synthetic.direct("nominal", "mine", 0)[0]
    for row in data.itertuples():
        base, added, curtailed = synthetic.direct("nominal", row.scenario, row.capacity_increase)
        assert row.added_of_smallest_base_pct == pytest.approx(100 * added / smallest)
        assert row.curtailed_of_own_base_pct == pytest.approx(100 * curtailed / base)
        assert row.carbon_revenue_usd == pytest.approx(100 * 0.4 * added)
        assert row.curtailment_cost_usd == pytest.approx(200 * curtailed)
    added = synthetic.direct("nominal", "s1", 0.555)[1]
    assert shown["rows"][1] == ["Δc = 55.5%"]
    assert shown["rows"][2][1] == f"{100 * added / smallest:.1f}"
    assert "made-up proxy" in latex and latex.isascii()


def test_table_4_suits_its_increases_to_the_feeder(study):
    context = synthetic.context(study, "table4_impacts")
    sweep = context.select("economics")
    best = sweep["optimal_increase"].values[sweep["optimal_net_profit"].values.argmax()]
    for source, expected in (("ieee37", [0.05, 0.5, 0.55]), ("a.m", [best / 2, best, 1.5 * best])):
        table = table4_impacts.build(replace(context, config={"feeder": {"source": source}}))
        assert table.data["capacity_increase"].unique() == pytest.approx(expected, abs=0.005)


def test_latex_runs_no_text():
    assert latex_text("[a]\n\n&{#}~^") == r"{}[a] \&\{\#\}\textasciitilde{}\textasciicircum{}"


def test_numbers_for_readers():
    assert [number(x) for x in (-0.01, -1234.56, float("nan"))] == ["0.0", "−1,234.6", "–"]
