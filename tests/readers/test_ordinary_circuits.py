"""Circuits that a balanced tree cannot stand for, against the power flow of their home tools."""

import numpy as np
import pytest

from fairdhc.capacity import SCENARIOS
from fairdhc.capacity.three_phase import phase_capacity
from fairdhc.grid import power_flow
from fairdhc.grid.three_phase.flow import phase_flow
from fairdhc.readers.feeders import read_feeder
from small_circuits import read, solved


def phase_a(feeder):
    volts = phase_flow(feeder).volts[0]
    return abs(volts[[nodes[1] for nodes in feeder.conductors]]) / feeder.base_v


def test_a_matpower_loop_with_a_pv_bus_agrees_with_pandapower(tmp_path):
    pp = pytest.importorskip("pandapower")
    loads = {2: (1.5, 0.5), 3: (2.0, 0.9), 4: (0.4, 0.1)}
    lines = [(1, 2, 0.05, 0.09), (2, 3, 0.08, 0.07), (3, 4, 0.06, 0.1), (4, 1, 0.12, 0.2)]
    net = pp.create_empty_network(sn_mva=10)
    pp.create_buses(net, 4, 10, index=[1, 2, 3, 4])
    pp.create_ext_grid(net, 1, 1.02)
    pp.create_gen(net, 4, 1.0, 1.015)
    for bus, power in loads.items():
        pp.create_load(net, bus, *power)
    for line in lines:
        pp.create_impedance(net, *line, 10)
    pp.runpp(net, numba=False)
    buses = [f"{i} {1 + (i == 4)} {p} {q} 0 0 1 1 0 10 1 1.1 .9" for i, (p, q) in loads.items()]
    (tmp_path / "ring.m").write_text(
        f"mpc.baseMVA = 10;\nmpc.bus = [1 3 0 0 0 0 1 1 0 10 1 1.1 .9; {';'.join(buses)}];\n"
        "mpc.gen = [1 0 0 9 -9 1.02 10 1; 4 1 0.3 9 -9 1.015 10 1];\n"
        f"mpc.branch = [{';'.join(f'{a} {b} {r} {x} 0 0 0 0 0 0 1' for a, b, r, x in lines)}];\n"
    )
    feeder = read_feeder(tmp_path / "ring.m", model="auto")
    ours = phase_a(feeder)[[feeder.index(bus) for bus in "1234"]]
    assert ours == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-7)
    assert f"4 ({net.res_gen.q_mvar[0]:.4g} Mvar)" in " ".join(feeder.warnings)


def test_three_one_phase_sources_are_one_substation(tmp_path):
    source = "phases=1 basekv=6.350853 pu=1.03 r1=0.5 x1=1e-6 r0=0.5 x0=1e-6"
    (tmp_path / "trio.dss").write_text(
        f"New Circuit.trio bus1=yard.1 {source}\n"
        f"New Vsource.y bus1=yard.2 angle=240 {source}\n"
        f"New Vsource.z bus1=yard.3 angle=120 {source}\n"
        "New Line.l yard farm r1=1.5 x1=1e-6 r0=1.5 x0=1e-6 c1=0 c0=0\n"
        "New Load.farm bus1=farm kv=11 kw=1000 pf=1\nSet voltagebases=[11]\nCalcv\n"
    )
    feeder = read_feeder(tmp_path / "trio.dss", model="auto")
    assert (feeder.parent < 0).sum() == 1
    expected = 1.03 / 2 + np.sqrt(1.03**2 / 4 - 2 / 11**2)
    assert power_flow(feeder).voltage_pu.min() == pytest.approx(expected, abs=1e-6)


def exports(script, nodes):
    box = phase_capacity(read(script), nodes, SCENARIOS["s1"])
    assert box.certified.all()
    return (1e3 * box.export_limit_mw[0]).tolist()


def test_homes_on_one_phase_share_that_phases_rating():
    script = (
        "New Circuit.row basekv=0.4 bus1=head MVAsc3=20 MVAsc1=20\n"
        "New Line.main head post r1=.01 x1=.004 r0=.03 x0=.01 c1=0 c0=0 normamps=90\n"
        "New Load.a phases=1 bus1=post.3 kv=.23 kw=1 pf=1\n"
        "New Load.b phases=1 bus1=post.3 kv=.23 kw=3 pf=1\nSet voltagebases=[.4]\nCalcv\n"
    )
    kw = sum(exports(script, ["a", "b"]))
    engine = solved(script, f"New Generator.g phases=1 bus1=post.3 kv=.23 kw={kw} pf=1")
    assert 99 < engine.PDElements.AllPctNorm()[0] <= 100.001


def test_a_high_tap_on_a_heavy_phase_is_no_overvoltage():
    script = (
        "New Circuit.fell basekv=11 bus1=head MVAsc3=300 MVAsc1=300\n"
        "New Line.trunk head in r1=1.2 x1=1.5 r0=2.4 x0=4.5 c1=0 c0=0 normamps=900\n"
        + "".join(
            f"New Transformer.r{k} phases=1 buses=[in.{k} out.{k}] kvs=[6.35 6.35] "
            f"kvas=[5000 5000] xhl=.01 %loadloss=.001 taps=[1 {tap}]\n"
            for k, tap in ((1, 1), (2, 1.08), (3, 1))
        )
        + "New Line.spur out.2 croft.2 phases=1 rmatrix=[.1] xmatrix=[.1] cmatrix=[0]\n"
        "New Load.croft phases=1 bus1=croft.2 kv=6.35 kw=800 pf=.9\nSet voltagebases=[11]\nCalcv\n"
    )
    (kw,) = exports(script, ["croft"])
    engine = solved(script, f"New Generator.g phases=1 bus1=croft.2 kv=6.35 kw={kw} pf=1")
    engine.Circuit.SetActiveBus("croft")
    assert kw > 100
    assert 1.049 < engine.Bus.puVmagAngle()[0] <= 1.05 + 1e-7
