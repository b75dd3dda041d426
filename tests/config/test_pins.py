"""The pinned requirements and environment.yml against pyproject.toml, on each platform."""

import runpy
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml
from packaging.specifiers import SpecifierSet

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
wheels = SimpleNamespace(**runpy.run_path(ROOT / "scripts" / "check_wheels.py"))
pins, unmet = wheels.pins, wheels.unmet


@pytest.fixture(params=wheels.PLATFORMS)
def where(request):
    return wheels.markers(request.param, "3.11")


def test_a_study_needs_only_the_runtime_pins(where):
    wanted = PROJECT["project"]["dependencies"] + PROJECT["dependency-groups"]["build"]
    assert unmet(wanted, pins("requirements.txt", where), where) == []


def test_the_extras_need_no_test_tools(where):
    extras = PROJECT["project"]["optional-dependencies"]
    wanted = [requirement for extra in extras.values() for requirement in extra]
    pinned = pins("requirements.txt", where) | pins("requirements-extras.txt", where)
    assert unmet(wanted, pinned, where) == []


def test_the_tools_are_pinned(where):
    wanted = PROJECT["dependency-groups"]["dev"]
    assert unmet(wanted, pins("requirements-dev.txt", where), where) == []


@pytest.mark.parametrize(
    ("platform", "name", "version", "allowed"),
    [
        ("linux-x86-64", "snakemake", "9.16.0", False),
        ("linux-x86-64", "snakemake", "9.19.1", False),
        ("linux-x86-64", "snakemake", "9.20.0", True),
        ("linux-x86-64", "opendssdirect-py", "0.9.3", False),
        ("macos-14-arm", "netcdf4", "1.7.6", False),
        ("macos-14-arm", "llvmlite", "0.50.0", True),
        ("macos-13-intel", "llvmlite", "0.50.0", False),
    ],
)
def test_pip_avoids_the_versions_that_fail(platform, name, version, allowed):
    where = wheels.markers(platform, "3.11")
    pinned = pins("requirements.txt", where) | {name: version}
    assert (unmet(PROJECT["project"]["dependencies"], pinned, where) == []) == allowed


def test_the_conda_environment_has_no_list_of_its_own():
    python, *rest = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert python.removeprefix("python=") in SpecifierSet(PROJECT["project"]["requires-python"])
    assert rest == ["pip", {"pip": ["--requirement requirements.txt", "--editable ."]}]
