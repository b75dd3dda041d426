"""Missing ratings, the flags that supply them, and the hint to refine."""

import csv
import math
import re

import pytest

from fairdhc.cli import main

MODELS = pytest.mark.parametrize("model", ["balanced", "three-phase"])
MW_PER_A = math.sqrt(3) * 11 / 1000


@pytest.fixture
def envelope(tmp_path, capsys):
    """An 11 kV line without ratings: 20 m to `near`, and 6 km on to `far`."""
    (tmp_path / "lines.csv").write_text(
        "from,to,r_ohm,x_ohm,kv\nsub,near,0.006,0.006,11\nnear,far,2,2,11\n"
    )
    (tmp_path / "loads.csv").write_text("bus,p_kw,q_kvar\nnear,300,0\nfar,200,0\n")

    def run(*args, feeder=str(tmp_path)):
        assert main(["envelope", feeder, *args]) == 0
        out, err = capsys.readouterr()
        rows = list(csv.DictReader(out.splitlines()))
        return *(sum(float(row[key]) for row in rows) for key in ("import_mw", "export_mw")), err

    return run


@MODELS
def test_an_implausible_flow_is_named_with_its_current(envelope, model):
    _, export, err = envelope("--model", model, "--der", "loads")
    found = re.search(r"send ([\d,]+) MW \(about ([\d,]+) A\) .* branch to near, .* 0.5 MW", err)
    mw, amperes = (float(text.replace(",", "")) for text in found.groups())
    assert mw == pytest.approx(export, abs=1)
    assert amperes == pytest.approx(export / MW_PER_A, rel=0.05)
    assert "Only voltage bounds" in err and "--default-rating" in err


@MODELS
def test_a_plausible_flow_needs_no_rating(envelope, model):
    assert "ratings are missing" not in envelope("--model", model, "--der", "far")[2]


@MODELS
@pytest.mark.parametrize(
    ("flags", "mw"),
    [
        ("--default-rating 100", 100 * MW_PER_A),
        ("--default-rating 100 --rating NEAR=200A", 200 * MW_PER_A),
        ("--substation-export-limit 3 --substation-import-limit 3", 3),
    ],
)
def test_flags_bound_the_flow_at_the_head(envelope, model, flags, mw):
    low, high, err = envelope("--model", model, "--der", "near", *flags.split())
    assert (low, high) == pytest.approx((0.5 - mw, 0.5 + mw), rel=0.02)
    assert "ratings are missing" not in err


def test_voltage_is_not_blamed_for_a_generous_substation_limit(envelope):
    err = envelope("--der", "near", "--substation-export-limit", "100")[2]
    assert "ratings are missing" in err and "Only voltage" not in err


@pytest.mark.parametrize("flag", ["--rating=400", "--rating=a=1,b=2", "--default-rating=0"])
def test_a_malformed_rating_is_refused(flag, capsys):
    with pytest.raises(SystemExit):
        main(["envelope", "four_bus", flag])
    assert "must be" in capsys.readouterr().err


def test_a_bus_cannot_be_rated_twice(capsys):
    assert main(["envelope", "four_bus", "--rating=3=100", "--rating=3=200"]) == 1
    assert "bus 3 twice" in capsys.readouterr().err


def test_the_hint_to_refine_gives_the_gain_that_refining_brings(envelope):
    (_, plain, hint), (_, refined, err) = (
        envelope("--der", "loads"),
        envelope("--der", "loads", "--refine"),
    )
    assert f"--refine would raise total export by {100 * (refined / plain - 1):.1f}%" in hint
    assert "--refine" not in err
    assert envelope(feeder="ieee37")[2] == ""
