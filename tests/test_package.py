"""The shape of the package: what imports what, what is public, and what loads when."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import streamhpss

PACKAGE = Path(streamhpss.__file__).parent
# Each may import from those after it, and from itself.
LAYERS = (
    "__main__",
    "cli",
    "training",
    "app",
    "plugin",
    "live",
    "render",
    "learn",
    "evaluate",
    "plot",
    "demo",
    "compat",
    "practice",
    "io",
    "engine",
    "methods",
    "presets",
    "factorization",
    "dsp",
    "parameters",
    "stem_table",
    "child",
    "interrupts",
    "atomic",
    "allocator",
    "errors",
    "__version__",
)


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            for alias in node.names:
                parts = f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")
                yield from parts[1:2] if parts[0] == "streamhpss" else ()


def test_imports_point_one_way():
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for part in imported_parts(path):
            assert LAYERS.index(part) >= LAYERS.index(own), f"{path} imports {part}"


def test_the_public_names_are_these():
    names = [
        "Beats",
        "Processor",
        "Stems",
        "StreamhpssError",
        "compat",
        "factorization",
        "find_beats",
        "separate",
    ]
    assert streamhpss.__all__ == names
    assert all(getattr(streamhpss, name) for name in names)
    methods = {name for name in vars(streamhpss.Processor) if not name.startswith("_")}
    assert methods == {"latency", "preset", "process", "split", "set", "reset"}


def python(code, *arguments, **options):
    return subprocess.run(
        [sys.executable, "-c", code, *arguments], capture_output=True, text=True, **options
    )


@pytest.mark.parametrize(
    ("words", "absent"),
    [
        ("--help", "numpy numba rich textual yaml"),
        ("render song.wav", "sounddevice rtmidi supriya_midi librosa torch matplotlib textual"),
        ("live --help", "starlette uvicorn websockets segno ifaddr"),
    ],
)
def test_a_command_loads_only_what_it_needs(song, words, absent):
    code = "import sys, streamhpss.cli as c; assert not c.run(sys.argv[1:]); print(*sys.modules)"
    done = python(code, *words.split(), cwd=song.parent, check=True)
    assert not set(absent.split()) & set(done.stdout.split())


def test_the_first_run_says_that_it_compiles_and_caches_away_from_a_read_only_package(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "streamhpss", ignore=shutil.ignore_patterns("__pycache__"))
    # Permissions do not stop root, but a file in the folder's place stops anyone.
    (tmp_path / "streamhpss/dsp/__pycache__").touch()
    code = (
        "import logging, numpy; logging.basicConfig(level='INFO');"
        "from streamhpss.dsp.medians import median_over_time as m; m(numpy.ones((4, 16)), 3)"
    )
    home = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"), str(tmp_path / "home"))
    variables = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    first, second = (python(code, cwd=tmp_path, env=variables | home, check=True) for _ in range(2))
    assert "compiling" in first.stderr
    assert not second.stderr


def test_a_kernel_is_recompiled_when_any_file_that_it_depends_on_changes(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "streamhpss", ignore=shutil.ignore_patterns("__pycache__"))
    code = (
        "import numpy; from streamhpss.dsp.masks import soft_masks; x = numpy.ones((3, 16), 'f');"
        "soft_masks(x[0], x[1], 3.0, 1.0, x[2:]); print(x[2, 0])"
    )
    assert python(code, cwd=tmp_path, check=True).stdout == "0.5\n"
    simd = tmp_path / "streamhpss/dsp/simd.py"
    expression = "builder.fdiv(one, builder.fadd(one,"
    simd.write_text(simd.read_text().replace(expression, expression.replace("fdiv", "fmul") + " "))
    assert python(code, cwd=tmp_path, check=True).stdout == "2.0\n"


def test_importing_it_changes_nothing_for_a_program_that_uses_numba():
    code = """
import logging, numba, numpy, streamhpss
streamhpss.separate(numpy.zeros(999), 8000, method="median")
names = {}
exec("def twice(x): return numpy.full(3, 2 * x)[1:].sum()", {"numpy": numpy}, names)
assert names["twice"].__module__ is None
print(numba.njit(names["twice"])(2.0), logging.getLogger().handlers)
"""
    assert python(code, check=True).stdout == "8.0 []\n"
