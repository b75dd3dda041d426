"""OpenDSS in a process and a folder of its own, because some faulty scripts crash it."""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from fairdhc.errors import InputError
from fairdhc.grid import PhaseFeeder
from fairdhc.readers.feeders.opendss.circuit import Circuit, extract, needs_phases
from fairdhc.readers.feeders.opendss.engine import Session
from fairdhc.readers.feeders.opendss.phases import phase_feeder
from fairdhc.readers.feeders.opendss.script import Statement
from fairdhc.readers.feeders.shape import Shape

MAX_SECONDS = 600
_MARK = "at statement "

Outcome = Circuit | PhaseFeeder | dict[str, Shape]


def solved(script: list[Statement], path: Path, model: str, load_factor: float) -> Outcome:
    """Run the statements of the script at `path`.

    The result is a circuit to reduce where `model` is balanced, or is auto and nothing in the
    circuit needs three phases. The `model` "shapes" asks for the load shapes in use instead.
    """
    folders = {s.folder: s.folder and s.folder.absolute() for s in script}
    script = [s._replace(folder=folders[s.folder]) for s in script]
    with tempfile.TemporaryDirectory() as scratch:
        try:
            done = subprocess.run(
                [sys.executable, "-c", f"from {__name__} import _main; _main()"],
                input=pickle.dumps((script, path, model, load_factor)),
                cwd=scratch,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                capture_output=True,
                timeout=MAX_SECONDS,
            )
        except subprocess.TimeoutExpired:
            raise InputError(f"{path}: OpenDSS passed the limit of {MAX_SECONDS} s.") from None
        result = Path(scratch, "result")
        if not result.exists():
            reached = done.stdout.count(_MARK.encode())
            place = script[reached - 1].place if 0 < reached <= len(script) else path
            cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
            raise InputError(
                f"{place}: OpenDSS crashed ({cause or f'exit status {done.returncode}'}); an "
                "element defined up to here is probably incomplete or inconsistent."
            )
        outcome: Outcome | str = pickle.loads(result.read_bytes())
    if isinstance(outcome, str):
        raise InputError(outcome)
    return outcome


def _announced(script: list[Statement]) -> Iterator[Statement]:
    for statement in script:
        print(_MARK, flush=True)
        yield statement
    print(_MARK, flush=True)


def _outcome(session: Session, script: list[Statement], model: str) -> Outcome:
    if model == "shapes":
        session.build(_announced(script), solving=False)
        return session.shapes.in_use(session.dss)
    session.run(lambda: _announced(script))
    if model == "balanced" or (model == "auto" and session.positive_sequence):
        return extract(session)
    if model == "auto" and not session.controls():
        with suppress(InputError):  # three phases may model what this cannot
            if not needs_phases(circuit := extract(session)):
                return circuit
    return phase_feeder(session)


def _main() -> None:
    sys.modules["pandas"] = None  # type: ignore[assignment]  # optional there, and slow to import
    import opendssdirect as dss

    script, path, model, load_factor = pickle.load(sys.stdin.buffer)
    outcome: Outcome | str
    try:
        session = Session(dss, path, load_factor)
        outcome = _outcome(session, script, model)
    except InputError as error:
        outcome = str(error)
    except dss.DSSException as error:
        outcome = f"{path}: OpenDSS reports: {' '.join(str(error).split())}"
    Path("partial").write_bytes(pickle.dumps(outcome))
    os.replace("partial", "result")
