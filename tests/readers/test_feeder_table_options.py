"""Tables that leave something open, against the closed form of one line and one load."""

import json
import math

import openpyxl
import pytest

from fairdhc.cli import main
from fairdhc.errors import InputError
from fairdhc.grid import PhaseFeeder, power_flow
from fairdhc.readers.feeders import read_feeder

LINES = [["from", "to", "r_ohm", "x_ohm"], [1, 2, 1.5, 0.75]]
LOADS = [["bus", "p_kw", "q_kvar", "base_kv"], [2, 800.5, 300, 10]]
BARE = "Bus,P,Q\n2,800.5,300"
STATED = "bus,p_kw,q_kvar,base_kv\n2,800.5,300,10"
SAID = {"units": ["ohm", "kW", "km"], "base_kv": 10}


def far_voltage(p=0.8005, q=0.3, r=0.015, x=0.0075):
    half = 0.5 - p * r - q * x
    return math.sqrt(half + math.sqrt(half**2 - (p**2 + q**2) * (r**2 + x**2)))


def lowest(path, **tables):
    return power_flow(read_feeder(path, tables=tables)).voltage_pu.min()


def folder(path, **texts):
    for name, text in texts.items():
        (path / f"{name}.csv").write_text(text + "\n")
    return path / "lines.csv"


def workbook(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path := path / "a_long_name_for_the_hosting_capacity_of_a_feeder_in_2040.xlsx")
    return path


@pytest.mark.parametrize(
    ("lines", "loads", "tables", "flag"),
    [
        ("From,To,R,X\n1,2,1.5,0.75", BARE, SAID, "--units"),
        ("FROM,TO,R,X,B\n1,2,1.5,0.75,0", BARE, SAID, "--units"),
        ("From,To,Length,R/km,X per km\n1,2,3,0.5,0.25", BARE, SAID, "--units"),
        ("From,To,L,R,X\n1,2,3000,0.5,0.25", STATED, {"units": "ohm/km,m"}, "--units"),
        ("From,To,R,X\n1,2,.15,.075", STATED, {"units": "pu", "base_mva": 10}, "--units"),
        ("from,to,r_pu,x_pu\n1,2,.15,.075", STATED, {"base_mva": 10}, "--base-mva"),
        ("from,to,r_ohm,x_ohm\n1,2,1.5,.75", "bus,kW,kvar\n2,800.5,300", SAID, "--base-kv"),
        (
            "von,nach,R,X\n1,2,1.5,0.75",
            BARE,
            SAID | {"column_roles": {"Von": "from", "nach": "to"}},
            "--column-role",
        ),
        (
            "7\t1\t2\t1.5\t0.75",
            "1\t0\t0\n2\t800.5\t300",
            SAID | {"line_columns": "ignore,from,to,r,x", "load_columns": "bus,p,q"},
            "--line-columns",
        ),
        (
            "from;to;r_ohm;x_ohm\n1;2;1,500;0",
            STATED.replace(",", ";").replace(".", ","),
            {"decimal_mark": ","},
            "--decimal-mark",
        ),
    ],
)
def test_a_refusal_names_the_option_that_mends_it(tmp_path, lines, loads, tables, flag):
    path = folder(tmp_path, lines=lines, loads=loads)
    with pytest.raises(InputError, match=flag):
        read_feeder(path)
    right = far_voltage(x=0) if "decimal_mark" in tables else far_voltage()
    assert lowest(path, **tables) == pytest.approx(right, abs=1e-8)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"units": "furlong"}, "'furlong' is not known"),
        ({"units": "ohm,pu,kW"}, "could be in ohm or pu"),
        (SAID | {"column_roles": {"Z": "r_ohm"}}, "no column 'Z'"),
        (SAID | {"sheet_roles": {"Z": "loads"}}, "no sheet 'Z'; there are 'lines.csv'"),
        (SAID | {"substation_bus": 9}, "--substation-bus.*'9'"),
        (SAID | {"line_columns": "no,from,to,r,x"}, "4 columns, but 5 are named"),
        ({"kv": 10}, "no option kv"),
    ],
)
def test_a_wrong_option_is_refused(tmp_path, tables, message):
    with pytest.raises(InputError, match=message):
        lowest(folder(tmp_path, lines="From,To,R,X\n1,2,1.5,0.75", loads=BARE), **tables)


def test_stated_units_win_over_the_option(tmp_path):
    path = folder(tmp_path, lines="From,To,R,X\n1,2,1.5,0.75", loads=STATED)
    assert lowest(path, units="ohm,MW") == pytest.approx(far_voltage(), abs=1e-8)


@pytest.mark.parametrize("ends", ["1,2", "Works,Farm"])
@pytest.mark.parametrize("names", ["Bus Name,Bus No", "Name,ID", "Bus Name,ID"])
def test_lines_refer_to_the_numbers_or_to_the_names(tmp_path, ends, names):
    loads = f"{names},p_kw,q_kvar,kV\nWorks,1,0,0,10\nFarm,2,800.5,300,10"
    path = folder(tmp_path, lines=f"from,to,r_ohm,x_ohm\n{ends},1.5,0.75", loads=loads)
    assert lowest(path) == pytest.approx(far_voltage(), abs=1e-8)


def test_line_codes(tmp_path):
    codes = "Name;R (ohm/km);X (ohm/km);Ampacity (A)\nHare;0,5;0,25;200\nDog;9;9;9"
    lines = "From,To,Length (m),Conductor\n1,2,3000.0,hare"
    path = folder(tmp_path, lines=lines, loads=STATED, line_codes=codes)
    assert lowest(tmp_path) == pytest.approx(far_voltage(), abs=1e-8)
    folder(tmp_path, lines=lines.replace("hare", "Fox"))
    with pytest.raises(InputError, match="line 2: .*'Fox' is not among Hare, Dog"):
        read_feeder(path)


def test_decimal_commas_as_text_beside_stored_numbers(tmp_path):
    path = workbook(tmp_path, {"a": [LINES[0], [1, 2, "1,5", 0.75]], "b": LOADS})
    assert lowest(path) == pytest.approx(far_voltage(), abs=1e-8)


def test_sheets_take_roles(tmp_path):
    night = [LOADS[0], [2, 100, 30, 10]]
    sheets = {"Net": LINES, "Demand (day)": LOADS, "Demand (night)": night}
    with pytest.raises(InputError, match=r"Demand \(day\), Demand \(night\).*--sheet-role"):
        read_feeder(path := workbook(tmp_path, sheets))
    roles = {"demand (night)": "loads"}
    assert lowest(path, sheet_roles=roles) == pytest.approx(far_voltage(0.1, 0.03), abs=1e-8)
    path = workbook(tmp_path, {"Net": LINES, "Day": LOADS, "Banks": [["bus", "kvar"], [2, 200]]})
    with pytest.raises(InputError, match="--sheet-role 'Banks=capacitors'"):
        read_feeder(path)
    voltage = lowest(path, sheet_roles={"Banks": "capacitors"})
    assert voltage == pytest.approx(far_voltage(q=0.3 - 0.2 * voltage**2), abs=1e-8)


def test_a_chosen_sheet_without_a_header_among_others(tmp_path):
    old = [["from", "to", "R"], [1, 2, 9]]
    loads = [LOADS[0], [*LOADS[1], None, "measured in May"]]
    path = workbook(tmp_path, {"Old": old, "New": [[0, 1, 2, 3], LINES[1]], "Loads": loads})
    with pytest.raises(InputError, match="--sheet-role SHEET=lines"):
        lowest(path, line_columns=LINES[0], sheet_roles={"Old": "ignore"})
    voltage = lowest(path, line_columns=LINES[0], sheet_roles={"New": "lines"})
    assert voltage == pytest.approx(far_voltage(), abs=1e-8)


def test_bare_numbers_for_matlab_with_comments_and_aligning_tabs(tmp_path):
    (path := tmp_path / "lines.m").write_text("%\tFeeder\t2\n\t1\t\t2\t\t\t1.5\t0.75\n")
    folder(tmp_path, loads=STATED)
    feeder = read_feeder(path, loads=tmp_path / "loads.csv", tables={"line_columns": LINES[0]})
    assert power_flow(feeder).voltage_pu.min() == pytest.approx(far_voltage(), abs=1e-8)


def test_flags_and_a_loop(tmp_path, capsys):
    path = folder(tmp_path, lines="1,2,3,1.5\n1,3,1,0.5\n3,2,2,1", loads=BARE)
    tables = SAID | {"line_columns": "from,to,r,x"}
    assert isinstance(read_feeder(path, model="auto", tables=tables), PhaseFeeder)
    flags = ["--units", "ohm,kW", "--base-kv", "10", "--line-columns", "from,to,r,x"]
    main(["inspect", str(path), "--json", *flags])
    facts = json.loads(capsys.readouterr().out)
    assert facts["min_voltage_pu"] == pytest.approx(far_voltage(), abs=2e-5)
