"""Connection requests through the workflow."""

import netCDF4
import pandas as pd
import pytest


@pytest.mark.slow
def test_requests_are_answered_unless_their_limits_fail_the_check(run_workflow, tmp_path):
    requests = [{"name": "=../{x}", "node": 702, "pv_mw": 0.1}, {"node": 741, "pv_mw": 20}]
    results = tmp_path / "results"
    run_workflow(tmp_path, "results/requests.csv", requests=requests)
    table = pd.read_csv(results / "requests.csv")
    assert table["name"].tolist() == ["'=../{x}", "Request 2"]
    assert table["firm_limit_mw"][0] == 0.1 < table["firm_limit_mw"][1] < 20
    pages = sorted(results.glob("requests/*.html"))
    assert [page.name for page in pages] == ["1-x.html", "2-request-2.html"]

    with netCDF4.Dataset(results / "requests/limits/fixed.nc", "a") as file:
        file["export_limit"][:] = 1.02 * file["export_limit"][:]
    done = run_workflow(tmp_path, "results/requests.csv", requests=requests, check=False)
    assert done.returncode
    assert "The worst is in requests/limits/fixed.nc" in done.stdout
    assert not any(path.exists() for path in [results / "requests.csv", *pages])
