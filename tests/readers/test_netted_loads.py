"""A bus whose generation meets or exceeds its load still counts among the `loads`."""

import json

import pytest

from fairdhc import store
from fairdhc.readers.feeders import read_feeder

# Buses 2 to 5 in a row, as (load, generation) in kW.
POWERS = {2: (100, 0), 3: (50, 80), 4: (40, 40), 5: (0, 0)}


def matpower(folder):
    buses = "".join(f"{n} 1 {p / 1e3} 0 0 0 1 1 0 11 1 1.05 0.95;" for n, (p, _) in POWERS.items())
    units = "".join(f"{n} {g / 1e3} 0 0 0 1 1 1 1 0;" for n, (_, g) in POWERS.items() if g)
    lines = "".join(f"{n - 1} {n} 0.01 0.01 0 0 0 0 0 0 1 -360 360;" for n in POWERS)
    (path := folder / "case.m").write_text(
        f"mpc.baseMVA = 1;\nmpc.bus = [1 3 0 0 0 0 1 1 0 11 1 1 1;{buses}];\n"
        f"mpc.gen = [1 0 0 9 -9 1 1 1 9 0;{units}];\nmpc.branch = [{lines}];\n"
    )
    return path


def tables(folder):
    lines = "".join(f"{n - 1},{n},1,1,11\n" for n in POWERS)
    (folder / "lines.csv").write_text(f"from,to,r_ohm,x_ohm,kv\n{lines}")
    rows = "".join(f"{n},{p},0,{g}\n" for n, (p, g) in POWERS.items())
    (folder / "loads.csv").write_text(f"bus,p_kw,q_kvar,generation_kw\n{rows}")
    return folder


def opendss(folder):
    script = ["New Circuit.row basekv=11 bus1=1"]
    for n, (load, made) in POWERS.items():
        script += [f"New Line.l{n} bus1={n - 1} bus2={n} r1=1 x1=1"]
        script += [f"New Load.c{n} bus1={n} kv=11 kw={load} pf=1"] * bool(load)
        script += [f"New Generator.g{n} bus1={n} kv=11 kw={made} pf=1"] * bool(made)
    script += ["New Generator.alone bus1=5 kv=11 kw=10 pf=1"]
    script += ["Set VoltageBases=[11]", "CalcVoltageBases"]
    (path := folder / "row.dss").write_text("\n".join(script))
    return path


def pandapower(folder):
    import pandapower as pp

    net = pp.create_empty_network()
    pp.create_ext_grid(net, pp.create_bus(net, 11, index=1))
    for n, (load, made) in POWERS.items():
        pp.create_bus(net, 11, index=n)
        pp.create_line_from_parameters(net, n - 1, n, 1, 1, 1, 0, 0.2)
        pp.create_load(net, n, load / 1e3, in_service=bool(load))
        pp.create_sgen(net, n, made / 1e3)
    pp.to_json(net, str(path := folder / "net.json"))
    return path


@pytest.mark.parametrize("write", [matpower, tables, opendss, pandapower])
def test_every_bus_with_a_load_gets_a_der(write, tmp_path):
    path = write(tmp_path)
    for model in ("balanced", "three-phase"):
        assert read_feeder(path, model=model).der_nodes("loads") == ("2", "3", "4")


def test_a_stored_feeder_keeps_them_and_opens_without_them(tmp_path):
    store.write_feeder(read_feeder(matpower(tmp_path)), ["2"], path := tmp_path / "feeder.json")
    assert store.read_feeder(path)[0].der_nodes("loads") == ("2", "3", "4")
    content = json.loads(path.read_text())
    del content["feeder"]["netted_loads"]
    path.write_text(json.dumps(content))
    assert store.read_feeder(path)[0].der_nodes("loads") == ("2",)
