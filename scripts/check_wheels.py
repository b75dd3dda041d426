"""Check that the pins install without a compiler on each platform that the README names.

    ./run python scripts/check_wheels.py [--platform NAME ...] [--python 3.14 ...]

For each platform and Python, a dry run of pip picks a wheel for every pin of requirements.txt and
requirements-extras.txt. What those wheels require there must be pinned too, at a version that they
accept, because ./run installs nothing else. It needs the package index, and runs none of the code.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PYTHONS = ["3.11", "3.12", "3.13"]
# Published only as source, but pure Python.
WITHOUT_WHEEL = {"connection-pool"}


def _manylinux(machine: str) -> list[str]:
    """The tags that glibc 2.28 accepts. For macOS, pip adds the older ones itself."""
    versions = [f"_2_{minor}" for minor in range(28, 4, -1)] + ["2014", "2010", "1"]
    return [f"manylinux{version}_{machine}" for version in versions]


# Name: sys.platform, platform.system(), platform.machine(), wheel tags.
PLATFORMS = {
    "linux-x86-64": ("linux", "Linux", "x86_64", _manylinux("x86_64")),
    "linux-arm": ("linux", "Linux", "aarch64", _manylinux("aarch64")),
    "macos-14-arm": ("darwin", "Darwin", "arm64", ["macosx_14_0_arm64"]),
    "macos-13-intel": ("darwin", "Darwin", "x86_64", ["macosx_13_0_x86_64"]),
    "windows-x86-64": ("win32", "Windows", "AMD64", ["win_amd64"]),
}
# Known to lack a wheel, so checked only on request.
OTHER_PLATFORMS = {"macos-13-arm": ("darwin", "Darwin", "arm64", ["macosx_13_0_arm64"])}

Markers = dict[str, str]
Metadata = dict[str, Any]


def markers(platform: str, python: str) -> Markers:
    """The values of the environment markers there; pip would use this computer's."""
    name, system, machine, _ = (PLATFORMS | OTHER_PLATFORMS)[platform]
    return {
        "sys_platform": name,
        "platform_system": system,
        "platform_machine": machine,
        "os_name": "nt" if name == "win32" else "posix",
        "python_version": python,
        "python_full_version": f"{python}.0",
        "extra": "",
    }


def applying(lines: list[str], where: Markers) -> list[Requirement]:
    """The requirements whose markers hold."""
    requirements = [Requirement(line) for line in lines if line and not line.startswith("#")]
    return [each for each in requirements if not each.marker or each.marker.evaluate(where)]


def pins(file: str, where: Markers) -> dict[str, str]:
    """The version of each package that the file pins there."""
    found: dict[str, str] = {}
    for requirement in applying((ROOT / file).read_text().splitlines(), where):
        name = canonicalize_name(requirement.name)
        if name in found or not re.fullmatch(r"==[^,*]+", str(requirement.specifier)):
            raise ValueError(f"{file}: {name} needs exactly one pin on each platform")
        found[name] = str(requirement.specifier).removeprefix("==")
    return found


def unmet(wanted: list[str], pinned: dict[str, str], where: Markers) -> list[str]:
    """The requirements that apply there and that the pins do not satisfy."""
    return [
        str(requirement)
        for requirement in applying(wanted, where)
        if (version := pinned.get(canonicalize_name(requirement.name))) is None
        or version not in requirement.specifier
    ]


def find_wheels(wanted: list[str], platform: str, python: str) -> list[dict[str, Any]]:
    """pip's report on each of the pins that has a wheel."""
    tags = (PLATFORMS | OTHER_PLATFORMS)[platform][-1]
    with tempfile.TemporaryDirectory() as target:
        command = [sys.executable, "-m", "pip", "install", "--dry-run", "--quiet", "--report=-"]
        command += ["--no-deps", "--ignore-installed", "--only-binary=:all:", f"--target={target}"]
        command += [f"--python-version={python}", *(f"--platform={tag}" for tag in tags)]
        done = subprocess.run(command + wanted, capture_output=True, encoding="utf-8")
    if done.returncode == 0:
        return json.loads(done.stdout)["install"]
    # pip stops at the first pin without a wheel, so ask again for the others.
    missing = re.search(r"No matching distribution found for (\S+)", done.stderr)
    if not missing or missing[1] not in wanted or "Retrying" in done.stderr:
        sys.exit(done.stderr)
    rest = [pin for pin in wanted if pin != missing[1]]
    return find_wheels(rest, platform, python) if rest else []


def faults(platform: str, python: str, portable: dict[str, Metadata]) -> list[str]:
    """What stops the installation. `portable` remembers the wheels that fit every platform."""
    where = markers(platform, python)
    study = pins("requirements.txt", where)
    every = study | pins("requirements-extras.txt", where)
    wanted = {name: f"{name}=={every[name]}" for name in every if name not in WITHOUT_WHEEL}
    wheels = dict(portable)
    for item in find_wheels([p for p in wanted.values() if p not in portable], platform, python):
        pin = wanted[canonicalize_name(item["metadata"]["name"])]
        wheels[pin] = item["metadata"]
        if item["download_info"]["url"].endswith("py3-none-any.whl"):
            portable[pin] = item["metadata"]
    found = []
    for name, pin in wanted.items():
        if pin not in wheels or python not in SpecifierSet(wheels[pin].get("requires_python", "")):
            found.append(f"{pin} has no wheel")
            continue
        needs = unmet(
            wheels[pin].get("requires_dist", []), study if name in study else every, where
        )
        found += [f"{pin} needs {need}" for need in needs]
    return found


def main() -> int:
    """Print a line for each platform and Python; 1 if any fails."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--platform", nargs="+", choices=PLATFORMS | OTHER_PLATFORMS, default=list(PLATFORMS)
    )
    parser.add_argument("--python", nargs="+", default=PYTHONS)
    arguments = parser.parse_args()
    portable: dict[str, Metadata] = {}
    failed = False
    for python in arguments.python:
        for platform in arguments.platform:
            found = faults(platform, python, portable)
            failed |= bool(found)
            print(f"{platform}, Python {python}: {'; '.join(found) or 'ok'}", flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
