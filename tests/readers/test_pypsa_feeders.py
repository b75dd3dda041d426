"""PyPSA's CSV folders."""

import pytest

from fairdhc.errors import InputError
from fairdhc.grid.balanced.distflow import power_flow
from fairdhc.readers.feeders import feeder_files, read_feeder

TABLES = {
    "network": "name,pypsa_version\nstreet,1.4.0",
    "buses": "name,v_nom,v_mag_pu_set,v_mag_pu_max\nmv,20,1.02,inf\nlv,0.4,1,inf\nend,0.4,1,1.1",
    "generators": "name,bus,control,p_set\ngrid,mv,Slack,\nroof,end,PQ,0.03",
    "lines": "name,bus0,bus1,x,r,b\ncable,lv,end,0.0083,0.0642,0.01",
    "loads": "name,bus,p_set,q_set,active\nmill,end,0.1,0.05,True\nshut,end,1,0,False",
    "shunt_impedances": "name,bus,g,b\nbank,end,0.01,0.1",
    "transformers": "name,bus0,bus1,x,r,g,b,s_nom,tap_ratio,tap_side\n"
    "t,mv,lv,0.058,0.014,0.003,-0.02,0.4,1.05,1",
}


def saved(folder, **changes):
    for name, text in (TABLES | changes).items():
        (folder / f"{name}.csv").write_text(text)
    return folder


def test_voltages_are_pypsas(tmp_path):
    feeder = read_feeder(saved(tmp_path), model="auto")
    assert feeder.buses == ("mv", "lv", "end")
    by_pypsa_1_4 = [1.02, 1.0628942185, 1.0334050851]
    assert power_flow(feeder).voltage_pu[0] == pytest.approx(by_pypsa_1_4, abs=1e-9)
    assert feeder.vmax_pu[1:].tolist() == [1.05, 1.1]
    assert len(feeder_files(tmp_path)) == len(TABLES)


def test_a_loop_takes_three_phases(tmp_path):
    lines = TABLES["lines"] + "\na,lv,far,0.01,0.1,0\nb,far,end,0.01,0.1,0"
    folder = saved(tmp_path, lines=lines, buses=TABLES["buses"] + "\nfar,0.4,1,inf")
    assert read_feeder(folder, model="auto").customers == ("end",)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("lines", "name,bus0,bus1,type\ncable,lv,end,NAYY 4x50 SE", "cable: its standard type"),
        ("links", "name,bus0,bus1\ndc,lv,end", "dc: links cannot"),
        ("loads-p_set", ",mill\n0,0.2", "by snapshot"),
        ("generators", "name,bus,control\ng,mv,Slack\nh,end,PV", "h: the control 'PV'"),
        ("generators", "name,bus\ng,mv", "control is Slack"),
        ("loads", "name,bus,p_set\nmill,nowhere,1", "'nowhere', is not in buses"),
        ("loads", "name,bus,p_set\nmill,end,much", "p_set is 'much'"),
        ("loads", "name;bus;p_set\nmill;end;1", "must have commas"),
    ],
)
def test_refusals(tmp_path, name, text, cause):
    with pytest.raises(InputError, match=cause):
        read_feeder(saved(tmp_path, **{name: text}))
