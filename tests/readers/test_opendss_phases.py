"""Three-phase feeders from OpenDSS scripts, against OpenDSS's solution of the untouched script."""

import math

import numpy as np
import pytest

from fairdhc.errors import InputError
from fairdhc.grid import Feeder, PhaseFeeder
from fairdhc.grid.three_phase.flow import phase_flow
from fairdhc.readers.feeders import feeder_files, read_feeder
from small_circuits import HEAD, gap, read, solved

FOUR_WIRES = """New Line.street phases=4 bus1=lv.1.2.3.0 bus2=end.1.2.3.4 length=0.1 normamps=150
~ rmatrix=[.4|.05 .4|.05 .05 .4|.05 .05 .05 .6] xmatrix=[.7|.6 .7|.6 .6 .7|.6 .6 .6 .7]
~ cmatrix=[0|0 0|0 0 0|0 0 0 0]
"""
CENTRE_TAP = """New Transformer.pole phases=1 windings=3 buses=[mv.2 home.1.0 home.0.2]
~ kvs=[6.35 .12 .12] kvas=[25 25 25] xhl=2 xht=2 xlt=1.4 normhkva=30
"""
CIRCUITS = {
    "wye": "New Load.a bus1=lv kv=.4 kw=50\nNew Load.b phases=2 bus1=lv.1.3 kv=.4 kw=20",
    "delta": "New Load.a bus1=lv conn=delta kv=.4 kw=50\n"
    "New Load.b phases=1 bus1=lv.2.3 conn=delta kv=.4 kw=20\n"
    "New Load.c phases=2 bus1=lv.1.2.3 conn=delta kv=.4 kw=20\n"
    "New Load.d phases=1 bus1=lv.3.1 kv=.4 kw=9",
    "neutral": FOUR_WIRES + "New Load.a phases=1 bus1=end.2.4 kv=.23 kw=20\n"
    "New Load.b bus1=end.1.2.3.4 kv=.4 kw=20\nNew Reactor.rod phases=1 bus1=end.4 r=10 x=0",
    "floating star": "New Load.a bus1=lv.1.2.3.4 kv=.4 kw=50 model=2",
    "earthed star": "New Load.a bus1=lv.1.2.3.4 kv=.4 kw=50\n"
    "New Reactor.rod phases=1 bus1=lv.4 r=.1 x=0",
    "centre tap": CENTRE_TAP + "New Load.a phases=1 bus1=home.1 kv=.12 kw=4\n"
    "New Load.b phases=1 bus1=home.1.2 kv=.24 kw=9",
    "ungrounded": "New Transformer.d buses=[mv d] conns=[delta delta] kvs=[11 .48] kvas=[99 99]\n"
    "New Load.a phases=1 bus1=d.1.2 conn=delta kv=.48 kw=20",
    "loop and second source": "New Line.a mv b linecode=mv\nNew Line.b b grid linecode=mv\n"
    "New Vsource.other bus1=b basekv=11 pu=1.01 angle=-1 MVAsc3=50 MVAsc1=40",
    "one-phase source": "New Vsource.b phases=1 bus1=mv.2 basekv=6.35 angle=-120 r1=5 x1=20",
    "source with a neutral": "New Vsource.n bus1=x bus2=x.4.4.4 basekv=11\n"
    "New Reactor.n phases=1 bus1=x.4 r=5 x=0\nNew Load.x bus1=x.1 phases=1 kv=6.35 kw=100",
    "open conductor": "New Line.a mv b linecode=mv\nOpen Line.a 2 3\n"
    "New Load.a phases=1 bus1=b.1 kv=6.35 kw=200",
    "open tie": "New Line.tie mv grid linecode=mv\nOpen Line.tie 2",
    "blown fuse": "New Line.tie mv grid linecode=mv\nNew Fuse.f Line.tie 1 ratedcurrent=0.001",
    "multipliers": "New Load.a bus1=lv kv=.4 pf=-0.9 xfkva=50 allocationfactor=0.7\n"
    "New Load.b bus1=lv kv=.4 kw=20 status=fixed\nNew Load.c bus1=lv kv=.4 kwh=9000 status=exempt\n"
    "New Load.d bus1=lv kv=.4 kw=20 model=6\nSet loadmult=0.6 %growth=5 year=4",
    "growth shape": "New Growthshape.g npts=2 year=[1 3] mult=[1.2 1.1]\n"
    "New Load.a bus1=lv kv=.4 kw=20 growth=g\nSet year=4",
    "admittances": "New Load.a bus1=lv kv=.38 kw=90\nNew Generator.g bus1=lv kv=.38 kw=40\n"
    "Set loadmodel=admittance",
    "generation": "New PVSystem.a phases=1 bus1=lv.2 kv=.23 pmpp=30 kva=25 pf=-0.95\n"
    "New Storage.a bus1=lv kv=.4 kwrated=20 kwhrated=50 %stored=50 state=charging\n"
    "New Generator.a bus1=lv kv=.4 kw=40 kvar=-9\nSet genmult=0.5",
    "volt-var": "New PVSystem.a phases=1 bus1=lv.2 kv=.22 pmpp=30 kva=40\n"
    "New XYCurve.vv npts=3 xarray=[.9 1 1.1] yarray=[.5 0 -.5]\n"
    "New InvControl.i mode=voltvar vvc_curve1=vv",
    "capacitors": "New Capacitor.a bus1=mv kv=11 kvar=300 conn=delta\n"
    "New Capacitor.b bus1=lv kv=.4 kvar=[20 20] numsteps=2 states=[1 0]",
}


@pytest.mark.parametrize("body", CIRCUITS.values(), ids=CIRCUITS)
def test_the_flow_and_the_script_match_opendss(body):
    feeder = read(HEAD + body)
    volts = phase_flow(feeder).volts[0]
    assert gap(feeder, volts, solved(HEAD + body)) < 1e-7
    assert gap(feeder, volts, solved(*feeder.script)) < 1e-7


RATED = (0.4, 0.58, 0.8, 1.0, 1.2)
"""Voltages over rated: under Vlowpu, under the ZIPV cut-off, under Vminpu, inside, over Vmaxpu."""


@pytest.mark.parametrize("model", range(1, 9))
def test_each_load_model_in_each_voltage_region(model):
    text = HEAD + "".join(
        f"New Load.l{i} phases=1 bus1=lv.{i % 3 + 1} kv={0.232 / v} kw=12 kvar=7 model={model} "
        "cvrwatts=0.7 cvrvars=2.6 zipv=[.2 .3 .5 .6 .3 .1 .65]\n"
        for i, v in enumerate(RATED)
    )
    feeder = read(text)
    assert gap(feeder, phase_flow(feeder).volts[0], solved(text)) < 1e-8


@pytest.mark.parametrize(
    "kind",
    [f"Generator.g# kw=9 kvar=4 model={model}" for model in (1, 2, 4, 5, 7)]
    + [f"PVSystem.g# pmpp=9 kva=12 kvar=4 model={model}" for model in (1, 2)],
)
def test_each_generator_model_in_each_voltage_region(kind):
    wirings = [(1, "wye", ".2", 0.232), (3, "wye", "", 0.4), (3, "delta", "", 0.4)]
    wirings.append((1, "delta", ".1.3", 0.4))
    text = HEAD + "".join(
        f"New {kind.replace('#', f'{i}{j}')} phases={phases} conn={conn} bus1=lv{nodes} "
        f"kv={kv / v}\n"
        for i, v in enumerate(RATED[2:])
        for j, (phases, conn, nodes, kv) in enumerate(wirings)
    )
    feeder = read(text)
    assert gap(feeder, phase_flow(feeder).volts[0], solved(text)) < 1e-8


def test_the_load_factor_acts_as_loadmult_does():
    whole, half = (read(HEAD + CIRCUITS["multipliers"] + "\nSolve", f) for f in (1, 0.5))
    assert whole.customer_mw[1] == pytest.approx(0.05 * 0.7 * 0.9 * 0.6 * 1.05**3)
    text = HEAD + CIRCUITS["multipliers"] + "\nSet loadmult=0.3"
    assert gap(half, phase_flow(half).volts[0], solved(text)) < 1e-7
    assert gap(half, phase_flow(half).volts[0], solved(*half.script)) < 1e-8


def test_ratings_are_those_of_each_conductor():
    reactors = "New Reactor.rated mv x r=0 x=1 normamps=70\nNew Reactor.plain x y r=0 x=1"
    ratings = {e.name: e.rating_a for e in read(HEAD + FOUR_WIRES + CENTRE_TAP + reactors).elements}
    high, low, none = 275 / 11 / 3**0.5, 275 / 0.4 / 3**0.5, math.inf
    assert ratings["Line.street"] == (150,) * 8
    assert ratings["Transformer.lv"] == pytest.approx([high] * 3 + [none] + [low] * 3 + [none])
    assert ratings["Transformer.pole"] == pytest.approx([30 / 6.35, none, 125, none, none, 125])
    assert (ratings["Reactor.rated"], ratings["Reactor.plain"]) == ((70,) * 6, (none,) * 6)


@pytest.mark.parametrize(
    ("lines", "low_kv", "warned"),
    [
        ("", 0.4, True),
        ("CalcVoltageBases", 0.4, True),
        ("Set VoltageBases=[11]\nCalcV", 0.4, True),
        ("Set VoltageBases=[11 .48]\nCalcV", 0.4, True),
        ("Set VoltageBases=[6.351 .231]\nCalcV", 0.4, True),
        ("Set VoltageBases=[11 .38]\nCalcV", 0.38, False),
    ],
)
def test_base_voltages(lines, low_kv, warned):
    feeder = read(HEAD + lines)
    assert np.array(feeder.base_v) * 3**0.5 / 1e3 == pytest.approx([11, 11, low_kv])
    assert any("0.4 kV" in warning for warning in feeder.warnings) == warned


def test_a_source_of_another_frequency_sets_the_circuits():
    feeder = read(HEAD.replace("pu=1.02", "pu=1.02 frequency=50"))
    assert gap(feeder, feeder.volts, solved("Set DefaultBaseFrequency=50", HEAD)) < 1e-8


@pytest.mark.parametrize("kind", ["Load", "Generator"])
def test_an_open_load_or_generator_is_off(kind):
    feeder = read(f"{HEAD}New {kind}.a bus1=lv kv=.4 kw=90\nOpen {kind}.a 1\nSolve")
    assert feeder.customers == ("skew",) and not feeder.generators
    assert gap(feeder, feeder.volts, solved(HEAD)) < 1e-8


def test_names_may_be_in_any_script_and_case():
    text = HEAD + "New Line.Übergang mv MÜHLE\nNew Load.Дом bus1=MÜHLE kv=11 kw=50\n"
    feeder = read(text + "New PVSystem.ÖL bus1=MÜHLE kv=11 pmpp=9 kva=9")
    assert feeder.wiring("дом").bus == feeder.index("Mühle") == feeder.generators[0].bus
    assert gap(feeder, phase_flow(feeder).volts[0], solved(*feeder.script)) < 1e-8


def test_an_island_without_load_is_left_out():
    text = HEAD + "New Line.a mv b linecode=mv\nNew Line.b b c linecode=mv\nOpen Line.a 2"
    feeder = read(text)
    assert feeder.buses == ("grid", "mv", "lv")
    assert any("b, c" in warning for warning in feeder.warnings)
    assert gap(feeder, phase_flow(feeder).volts[0], solved(text)) < 1e-8


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("New Line.a far away\nNew Load.l bus1=away kw=5", "Load.l: it is on an island"),
        ("New Line.a mv.1 b.1 phases=1\nNew Load.l bus1=b.2 phases=1", r"Load.l: .* node b\.2"),
        ("New Isource.i bus1=mv amps=1", "Isource.i: an element of this class"),
        ("New PVSystem.p bus1=lv kv=.4 pmpp=9 balanced=yes", "PVSystem.p: Balanced"),
        ("New Load.l phases=1 bus1=lv.1.4 kv=.23 kw=1 model=2", r"Load.l: .* neutral, node lv\.4"),
        ("New Load.l bus1=lv.1.2.3.4 kv=.4 kw=50", r"Load.l: .* neutral, node lv\.4"),
        ("New Load.l phases=1 bus1=lv.1.1 kv=.23", "Load.l: both ends"),
    ],
)
def test_what_cannot_be_modelled_is_named(body, message):
    with pytest.raises(InputError, match=message):
        read(HEAD + body)


EVEN = HEAD.replace("phases=1 bus1=lv.1 kv=0.23", "bus1=lv kv=0.4")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "der", "kind"),
    [
        (EVEN, "leaves", Feeder),
        (EVEN, ["LV"], Feeder),
        (EVEN, "customers", PhaseFeeder),
        (EVEN, ["lv.2"], PhaseFeeder),
        (EVEN, ["skew"], PhaseFeeder),
        (HEAD, None, PhaseFeeder),
        (EVEN + "New Line.a mv b\nNew Line.b b grid", None, PhaseFeeder),
        (EVEN + "New RegControl.r transformer=lv winding=2 ptratio=2", None, PhaseFeeder),
        (
            EVEN + "New Line.idle mv b rmatrix=[1|0 2|0 0 1] xmatrix=[1|0 1|0 0 1]",
            None,
            PhaseFeeder,
        ),
    ],
)
def test_auto_takes_three_phases_where_they_matter(tmp_path, text, der, kind):
    (tmp_path / "a.dss").write_text(text)
    assert isinstance(read_feeder(tmp_path / "a.dss", model="auto", der=der), kind)


def test_a_file_with_coordinates_at_half_load(tmp_path):
    (tmp_path / "XY.csv").write_text("bus,x,y\nGRID, 1, 2\nlv\t3.5\t-4\nother,0,0\n")
    (path := tmp_path / "a.dss").write_text(HEAD + "BusCoords xy.csv\nBusCoords gone.csv\n")
    feeder = read_feeder(path, model="auto", load_factor=0.5)
    np.testing.assert_equal(feeder.coordinates, [(1, 2), (np.nan, np.nan), (3.5, -4)])
    assert feeder_files(path) == [path, tmp_path / "XY.csv"]
    assert feeder.customer_mw == pytest.approx([0.015])
    assert read_feeder(path, load_factor=0.5).load_mw.sum() == pytest.approx(0.015)
