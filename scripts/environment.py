"""Make the checkout's virtual environment if it is missing or stale, and run a module in it.

Usage: environment.py EXTRAS MODULE [ARGUMENT...], where EXTRAS may be empty. It needs only Python.

The environment is .venv. If the variable PYTHON names another interpreter than the one that .venv
was made with, .venv is left alone, and that interpreter gets a folder such as .venv-3.14.
"""

# With this import, a Python that is too old can still run far enough to say so.
from __future__ import annotations

import hashlib
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
OLDEST = (3, 11)
VERSION = "{}.{}".format(*sys.version_info)
THIS_INTERPRETER = f"{VERSION} {os.path.realpath(sys.base_prefix)!a}"
# This fails if the system's Python was upgraded, and the environment has no site-packages for it.
PRINT_INTERPRETER = """
import os, sys, sysconfig
assert os.path.isdir(sysconfig.get_path("purelib"))
print("{}.{}".format(*sys.version_info), ascii(os.path.realpath(sys.base_prefix)))
"""


def python_in(home: Path) -> Path:
    return home / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def interpreter_of(home: Path) -> str | None:
    """The version and path of an environment's Python, or None if it is missing or broken."""
    command = [str(python_in(home)), "-I", "-c", PRINT_INTERPRETER]
    try:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    except OSError:
        return None
    return None if done.returncode else done.stdout.strip()


def create(home: Path) -> None:
    if sys.version_info < OLDEST:
        sys.exit("streamhpss needs Python 3.11 or later; set the variable PYTHON to one")
    try:
        venv.create(home, with_pip=True, clear=True, symlinks=os.name != "nt")
    except BaseException as error:
        # Otherwise the next run would take this environment, which has no pip, for a working one.
        shutil.rmtree(home, ignore_errors=True)
        if isinstance(error, subprocess.CalledProcessError):
            sys.exit(f"could not install pip in {home}; on Debian, run 'apt install python3-venv'")
        raise


def find_environment() -> Path:
    home = ROOT / ".venv"
    interpreter = interpreter_of(home)
    if interpreter and (interpreter == THIS_INTERPRETER or not os.environ.get("PYTHON")):
        return home
    if interpreter:
        home = ROOT / f".venv-{VERSION}"
        if interpreter_of(home) == THIS_INTERPRETER:
            return home
    create(home)
    return home


def install(home: Path, extras: str) -> None:
    """Install the project, unless a marker file says that this pyproject.toml is installed."""
    project = (ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)
    marker = home / f"installed-{hashlib.sha256(project).hexdigest()[:12]}"
    installed = marker.read_text().split() if marker.exists() else []
    if (extras or "base") in installed:
        return
    print(f"installing into {home}; this happens once", file=sys.stderr)
    target = f"{ROOT}[{extras}]" if extras else str(ROOT)
    pip = [python_in(home), "-m", "pip", "install", "--quiet", "--prefer-binary"]
    done = subprocess.run(
        [*pip, "--editable", target], stdin=subprocess.DEVNULL, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(f"{done.stdout}{done.stderr}the installation failed; pip says why above")
    # Remove old markers, or going back to an older pyproject.toml would skip the installation.
    for old in home.glob("installed-*"):
        old.unlink()
    marker.write_text(" ".join({*installed, "base", extras}))


def main() -> None:
    home = find_environment()
    install(home, sys.argv[1])
    command = [str(python_in(home)), "-m", *sys.argv[2:]]
    if os.name == "nt":
        sys.exit(subprocess.call(command))
    os.execv(command[0], command)


if __name__ == "__main__":
    main()
