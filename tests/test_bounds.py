"""The bounds in pyproject.toml, which keep a new release of a library from breaking an install."""

import ast
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.version import Version

from check_lower_bounds import lowest_pins

ROOT = Path(__file__).parents[1]
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
DEPENDENCIES = [Requirement(line) for line in SETTINGS["project"]["dependencies"]]
EXTRAS = [
    Requirement(line)
    for lines in SETTINGS["project"]["optional-dependencies"].values()
    for line in lines
]
BUILD_REQUIREMENTS = [Requirement(line) for line in SETTINGS["build-system"]["requires"]]
MODULES = {
    "jack-client": "jack",
    "python-rtmidi": "rtmidi",
    "pyyaml": "yaml",
    "supriya-midi": "supriya_midi",
}
SOURCES = [path.read_text("utf-8") for path in (ROOT / "streamhpss").rglob("*.py")]
PYTHONS = ("3.11", "3.12", "3.13", "3.14")


def bounds(requirement):
    return {part.operator: Version(part.version) for part in requirement.specifier}


def test_every_dependency_is_imported():
    source = "".join(SOURCES)
    for requirement in DEPENDENCIES:
        module = MODULES.get(requirement.name, requirement.name)
        # The bindings of RtMidi are imported by name.
        assert re.search(rf'(import|from) {module}\b|\("{module}", ', source), requirement.name


@pytest.mark.parametrize(
    "requirement", DEPENDENCIES + EXTRAS + BUILD_REQUIREMENTS, ids=lambda r: r.name
)
def test_every_requirement_is_bounded_on_both_sides(requirement):
    assert set(bounds(requirement)) in ({">=", "<"}, {">=", "<="})


def test_the_check_of_lower_bounds_pins_every_one():
    pins = {pin.name: bounds(pin)["=="] for pin in map(Requirement, lowest_pins())}
    for requirement in DEPENDENCIES + EXTRAS:
        assert Version(pins[requirement.name].public) == bounds(requirement)[">="]
    assert pins["torch"].local == "cpu"


def modules_used_privately():
    """The modules from which the source uses a name with a leading underscore, or numba.core."""
    for source in SOURCES:
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Attribute):
                names = [ast.unparse(node)]
            elif isinstance(node, ast.Import | ast.ImportFrom):
                start = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                names = [start + alias.name for alias in node.names]
            else:
                continue
            for name in names:
                if re.match(r"(\w+\.)+_[^_]|numba\.core", name):
                    yield name.partition(".")[0]


def test_a_library_whose_private_parts_we_use_is_documented_and_held_at_a_tested_release():
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    section = page.partition("## Dependencies")[2].partition("\n## ")[0]
    documented = set(re.findall(r"^\| `([\w-]+)` \|", section, re.M))
    assert documented == {r.name for r in DEPENDENCIES + EXTRAS if "<=" in bounds(r)}
    used = set(modules_used_privately())
    assert {"numba", "sounddevice"} <= used
    for requirement in DEPENDENCIES + EXTRAS:
        is_used = MODULES.get(requirement.name, requirement.name) in used
        if is_used or requirement.name in documented:
            assert "<=" in bounds(requirement), requirement


@pytest.mark.parametrize("python", PYTHONS)
def test_a_plain_install_has_one_midi_binding(python):
    names = [
        requirement.name
        for requirement in DEPENDENCIES
        if "midi" in requirement.name and requirement.marker.evaluate({"python_version": python})
    ]
    assert names == ["python-rtmidi" if python in ("3.11", "3.12") else "supriya-midi"]
    assert "midi" in SETTINGS["project"]["optional-dependencies"]


def resolved(system, python, *options):
    command = [sys.executable, "-m", "uv", "pip", "compile", "pyproject.toml", "--extra", "midi"]
    target = "--python", sys.executable, "--python-platform", system, "--python-version", python
    return subprocess.check_output(
        [*command, *target, "--quiet", "--no-header", "--no-annotate", *options],
        cwd=ROOT,
        env=os.environ | {"MACOSX_DEPLOYMENT_TARGET": "14.0"},
        text=True,
    ).splitlines()


SYSTEMS = (
    "x86_64-manylinux_2_28",
    "aarch64-manylinux_2_28",
    "x86_64-pc-windows-msvc",
    "x86_64-apple-darwin",
    "aarch64-apple-darwin",
)
# The README says so.
WITHOUT_WHEELS = ("x86_64-apple-darwin", "3.14")


@pytest.mark.cross
@pytest.mark.parametrize(
    ("system", "python"), [(s, p) for s in SYSTEMS for p in PYTHONS if (s, p) != WITHOUT_WHEELS]
)
def test_a_plain_install_takes_only_wheels(system, python):
    """uv, unlike pip, evaluates markers for another system. Both take the newest release."""
    assert resolved(system, python) == resolved(system, python, "--only-binary", ":all:")
