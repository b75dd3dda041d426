"""A script's load shapes, against the powers of OpenDSS's own yearly simulation."""

import numpy as np
import pytest

from fairdhc.errors import InputError
from fairdhc.readers.feeders import feeder_files, load_shapes, read_feeder
from small_circuits import HEAD, gap, read, solved

SHAPES = {
    "inline": "npts=4 interval=1 mult=[.2 .5, 1.1 .7 9] qmult=(1 .3 .2 .1)",
    "column": "npts=4 minterval=60 pmult=(file=table.csv col=2 header=yes) action=normalize",
    "csv": "npts=9 sinterval=3600 csvfile=values.txt",
    "pq": "npts=4 pqcsvfile=pairs.csv useactual=yes",
    "kw": "4 1 (file=values.txt)\n~ useactual=yes",
    "single": "npts=4 mult=(sngfile=values.sng)",
    "double": "npts=4 interval=(60 60 /) dblfile=values.dbl",
    "hours": "npts=3 interval=0 hour=[0 3 4] mult=[.1 .7 .4]",
    "timed": "npts=4 interval=0 csvfile=pairs.csv",
    "alike": "like=inline",
    "scaled": "npts=4 mult=[4 8 2 1] useactual=yes\nBatchEdit Loadshape.sca.* useactual=no",
}
WIDE = "bus1=lv kv=.4 vminpu=.6 vmaxpu=1.4"
TEXT = (
    HEAD
    + "".join(
        f"New Loadshape.{name} {shape}\nNew Load.{name} {WIDE} kw=9 pf=.9 daily={name}\n"
        for name, shape in SHAPES.items()
    )
    + f"New Load.fixed {WIDE} kw=5 yearly=inline status=fixed\n"
    f"New Load.default {WIDE} kw=5 yearly=default\n"
    f"New PVSystem.clipped {WIDE} pmpp=14 kva=10 daily=inline\n"
    "New Loadshape.unused npts=4 mult=(file=gone.csv)\n"
)


def test_every_form_of_shape_gives_the_powers_that_opendss_does(tmp_path):
    (tmp_path / "table.csv").write_text("time,kW\n1,3\n2,6\n3,1.5\n4,2\n")
    (tmp_path / "values.txt").write_text("0.5\r\n2.5\r\n1.5\r\n0.25\r\n")
    (tmp_path / "pairs.csv").write_text("1, 0.5\n2, 0.25\n3, 1.5\n4, 0.75\n")
    np.array([0.5, 1, 2, 0.25], "<f4").tofile(tmp_path / "values.sng")
    np.array([0.1, 1, 3, 0.2], "<f8").tofile(tmp_path / "values.dbl")
    (path := tmp_path / "a.dss").write_text(TEXT)
    feeder, shapes = read_feeder(path, model="three-phase"), load_shapes(path)
    assert set(feeder_files(path)) == set(tmp_path.iterdir())
    assert set(shapes) == {*SHAPES, "default"}
    assert {shape.step_s for shape in shapes.values()} == {3600}
    engine = solved(f'Set DataPath="{tmp_path}"', TEXT.rpartition("New Loadshape.unused")[0])
    assert gap(feeder, feeder.volts, engine) < 1e-8
    engine.Text.Command("Set mode=yearly number=1 stepsize=1h tolerance=1e-9")
    for step in range(4):
        engine.Text.Command("Solve")
        for device in feeder.loads + feeder.generators:
            engine.Circuit.SetActiveElement(
                f"{'PVSystem' if device.solar else 'Load'}.{device.name}"
            )
            theirs = np.reshape(engine.CktElement.Powers(), (-1, 2)).sum(axis=0) / 1e3
            ours = device.mw, device.mvar
            if device.shape:
                ours = [values[step] for values in shapes[device.shape].powers(device)]
            assert ours == pytest.approx(-theirs if device.solar else theirs, abs=1e-8), device.name


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ("npts=2 mult=(file=gone.csv)", "line 7: the file 'gone.csv'"),
        ("npts=2 mult=[1 x]", "line 7: 'x' is not a number"),
        ("npts=3 mult=[1 2]", "line 7: it has 2 values where npts is 3"),
        ("npts=1e9 mult=[1 2]", "line 7: npts must be"),
    ],
)
def test_a_faulty_shape_names_its_line(shape, message):
    with pytest.raises(InputError, match=message):
        read(f"{HEAD}New Loadshape.s {shape} useactual=yes\nNew Load.a {WIDE} daily=s")


def test_other_formats_have_no_shapes():
    assert load_shapes("ieee37") == {}


def test_decimal_commas_are_not_read_as_whole_numbers(tmp_path):
    (tmp_path / "s.csv").write_text("0,5\n1\n")
    shape = f"New Loadshape.s npts=2 csvfile=s.csv\nNew Load.a {WIDE} daily=s"
    (tmp_path / "a.dss").write_text(HEAD + shape)
    with pytest.raises(InputError, match="s.csv: its commas may be decimal marks"):
        load_shapes(tmp_path / "a.dss")
