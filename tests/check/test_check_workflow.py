"""The check as part of the workflow and of the report."""

import re
from dataclasses import replace

import netCDF4
import numpy as np
import pytest

from fairdhc.check import findings as found
from fairdhc.check.findings import Finding, Reading
from fairdhc.grid import builtin_feeder
from fairdhc.report.page import write_report
from fairdhc.report.plan import ReportPlan
from fairdhc.report.results import Study
from fairdhc.report.sections.safety import safety
from fairdhc.store import open_cube, open_dataset, read_feeder, write_feeder
from fairdhc.store.findings import read_findings, write_findings
from phasor_flow import phasor_flow
from random_circuits import read_here
from report_pages import Page, make_report
from street import SCRIPT, write_street


def voltages(results, case, scenario, injection):
    """The phasor voltages at `injection(cube)`, for every step; and the buses' names."""
    feeder, nodes = read_feeder(results / "inputs/feeder.json")
    with open_cube(results / f"dhc/{case}.nc") as cube:
        demand = cube["demand"].values.astype(float)
        demand[:, [feeder.index(n) for n in nodes]] -= injection(cube.sel(scenario=scenario))
        return phasor_flow(feeder, demand, cube["reactive_demand"].values)[0], feeder.buses


def test_every_step_of_every_cube_is_checked(tiny_run):
    findings = read_findings(tiny_run / "check/summary.json")
    findings = {(f.demand_case, f.scenario, f.point): f for f in findings if not f.rule}
    solar = open_dataset(tiny_run / "inputs/solar.nc")["solar"].values
    assert len(findings) == 18 * 4 + 6
    assert {(f.steps, f.violations) for f in findings.values()} == {(len(solar), 0)}

    low, _ = voltages(tiny_run, "high", "s3", lambda cube: cube["import_limit"].values)
    lowest = findings["high", "s3", found.IMPORT].extremes[found.LOWEST]
    assert lowest.value == pytest.approx(low.min(), abs=1e-7)

    sizes = open_dataset(tiny_run / "sweeps/economics.nc")["node_capacity_at_optimum"]
    size = sizes.sel(demand_case="nominal", scenario="s1f2", region="vermont", carbon_price=100)
    pv = np.outer(solar, size)
    high, _ = voltages(tiny_run, "nominal", "s1f2", lambda c: pv.clip(0, c["export_limit"].values))
    highest = findings["nominal", "s1f2", found.DISPATCH].extremes[found.HIGHEST]
    assert highest.value == pytest.approx(high.max(), abs=1e-7)

    page = Page(tiny_run / "report.html")
    assert "No violation." in page.text
    assert "not safe" not in page.text
    _, *rows = page.tables["safety-scenarios"].values()
    assert len(rows) == 6
    assert all(1.04 < float(row[0].split()[0]) <= 1.05 for row in rows)


def test_prices_spare_the_corners_and_an_inflated_cube_fails(run_workflow, tmp_path):
    study = {"scenarios": ["s1"], "demand_cases": ["nominal"], "over_time": False}
    results = tmp_path / "results"
    run_workflow(tmp_path, "check", "results/dhc/nominal.nc", **study)
    plan = run_workflow(tmp_path, "check", "--dry-run", carbon_price=70, **study).stdout
    assert set(re.findall(r"^(\w+) +\d+$", plan, re.M)) == {
        "sweep",
        "check_dispatch",
        "check",
        "total",
    }

    with netCDF4.Dataset(results / "dhc/nominal/s1.nc", "a") as cube:
        cube["export_limit"][7] *= 1.2
        inflated = np.array(cube["export_limit"][:])
    voltage, buses = voltages(results, "nominal", "s1", lambda _: inflated)
    done = run_workflow(tmp_path, "check", check=False, **study)
    (error,) = [line for line in done.stdout.splitlines() if line.startswith("ERROR")]
    assert done.returncode != 0
    assert "Traceback" not in done.stdout
    assert "dhc/nominal/s1.nc, step 7 (2013-06-20" in error
    assert f"bus {buses[voltage[7].argmax()]} is {voltage[7].max():.6f} pu" in error
    assert not (results / "check/summary.json").exists()


def test_a_violation_opens_the_report(tmp_path):
    make_report(tmp_path)
    low = Reading(
        quantity=found.LOWEST, step=3, time="noon", bus="<b>x", value=0.9436, limit=0.95, excess=9
    )
    loading = replace(low, quantity=found.LOADING, value=1.5, limit=1.5, relaxed=True)
    extremes = {found.LOWEST: low, found.LOADING: loading}
    where = {"demand_case": "today", "scenario": "own0", "point": found.MIXED}
    finding = Finding(**where, power_flows=9, violations=2, extremes=extremes, worst=low)
    write_findings([finding], tmp_path / "check/summary.json")
    plan = ReportPlan(
        title="T", demand_case="today", region="r", carbon_price=100.0, regions=["r"], checked=True
    )
    write_report(Study(tmp_path, plan))
    page = Page(tmp_path / "report.html")
    assert page.attributes("section")[0]["id"] == "alert"
    assert "the voltage at bus <b>x is 0.943600 pu, below the limit of 0.950000 pu" in page.text
    _, row = page.tables["safety-scenarios"].values()
    assert row == ["0.94360 at <b>x", "150.00 at <b>x †", "2", "9"]
    assert "† At this step the load alone breaks the limit" in page.text


@pytest.mark.slow
def test_opendss_checks_a_street_and_fails_an_inflated_cube(run_workflow, tmp_path):
    feeder = {"source": str(write_street(tmp_path)), "der_nodes": "customers", "vmax": "253V"}
    study = {"feeder": feeder, "scenarios": ["s3"], "demand_cases": ["nominal"], "demand_band": 0.1}
    study["over_time"] = True
    sample = "--config", "check={sample_steps: 3, inner_points: 4}"
    results = tmp_path / "results"
    run_workflow(tmp_path, "check", "results/dhc/nominal.nc", *sample, **study)
    findings = read_findings(results / "check/summary.json")
    assert {each.rule for each in findings} == {"", "fixed", "least", "even", "online"}
    findings = {each.point: each for each in findings if not each.rule}
    solar = open_dataset(results / "inputs/solar.nc")["solar"].values
    steps = len(solar)
    assert {(each.engine, each.violations) for each in findings.values()} == {("OpenDSS", 0)}
    assert (findings[found.EXPORT].steps, findings[found.MIXED].steps) == (steps, 3)
    assert findings[found.KNOWN].steps == steps - 2
    assert findings[found.DISPATCH].steps == (solar > 0).sum()
    assert findings[found.MIXED].extremes[found.HIGHEST].value > 1.09

    study["over_time"] = False
    with netCDF4.Dataset(results / "dhc/nominal/s3.nc", "a") as cube:
        cube["export_limit"][7] *= 1.25
    done = run_workflow(tmp_path, "check", *sample, check=False, **study)
    (error,) = [line for line in done.stdout.splitlines() if line.startswith("ERROR")]
    assert done.returncode != 0
    assert re.search(r"s3.nc, step 7 \(2013.*corner: .*(bus end|Line.first), phase \d", error)


def safety_text(folder, feeder, nodes, findings):
    make_report(folder)
    write_feeder(feeder, nodes, folder / "inputs/feeder.json")
    write_findings(findings, folder / "check/summary.json")
    where = {"demand_case": "today", "region": "r", "carbon_price": 100.0, "regions": ["r"]}
    section = safety(Study(folder, ReportPlan(title="T", checked=True, own_feeder=True, **where)))
    return section.blocks[0], section.blocks[1]


def test_the_report_says_what_opendss_checked(tmp_path):
    feeder = read_here(SCRIPT.splitlines())
    where = {"demand_case": "today", "scenario": "own0", "engine": found.OPENDSS}
    high = Reading(quantity=found.HIGHEST, step=0, time="", bus="end", place="end.2", value=1.05)
    steps = {found.EXPORT: 813, found.MIXED: 13, found.KNOWN: 800, found.DISPATCH: 799}
    findings = [
        Finding(**where, point=point, steps=count, power_flows=500, extremes={found.HIGHEST: high})
        for point, count in steps.items()
    ]
    verdict, table = safety_text(tmp_path, feeder, ["h1"], findings)
    for words in ("OpenDSS", "ran 2,000", "At 13 steps", "at 813 steps", "at 800,", "at 799 steps"):
        assert words in verdict.text
    assert "every step" not in verdict.text
    assert table.rows[0][1] == "1.05000 at end.2"


def test_a_reduction_is_not_passed_off_as_the_real_feeder(tmp_path):
    feeder = replace(builtin_feeder("four_bus"), reduced=True)
    finding = Finding(demand_case="today", scenario="own0", point=found.EXPORT, power_flows=9)
    verdict, _ = safety_text(tmp_path, feeder, ["3"], [finding])
    assert verdict.opening == "Not checked on the real feeder."
