"""Make the checkout's virtual environment if it is missing or stale, and run a module in it.

Usage: environment.py EXTRAS MODULE [ARGUMENT...], where EXTRAS may be empty. It needs only Python.

The environment is .venv. If the variable PYTHON names another interpreter than the one that .venv
was made with, .venv is left alone, and that interpreter gets a folder such as .venv-3.14.
"""

# A Python that is too old must get as far as saying so.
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
# When the system's Python is upgraded under an environment, its packages' folder no longer fits.
NAME_INTERPRETER = """
import os, sys, sysconfig
assert os.path.isdir(sysconfig.get_path("purelib"))
print("{}.{}".format(*sys.version_info), ascii(os.path.realpath(sys.base_prefix)))
"""


def python_in(home: Path) -> Path:
    return home / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def interpreter_of(home: Path) -> str | None:
    """What an environment runs on, or None if it is missing or no longer works."""
    command = [str(python_in(home)), "-I", "-c", NAME_INTERPRETER]
    try:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    except OSError:
        return None
    return None if done.returncode else done.stdout.strip()


def create(home: Path) -> None:
    if sys.version_info < OLDEST:
        sys.exit("streamhpss needs Python 3.11 or later; name one in the variable PYTHON")
    try:
        venv.create(home, with_pip=True, clear=True, symlinks=os.name != "nt")
    except BaseException as error:
        # Half an environment, with no pip, would pass for a whole one next time.
        shutil.rmtree(home, ignore_errors=True)
        if isinstance(error, subprocess.CalledProcessError):
            sys.exit(f"could not put pip into {home}; on Debian, 'apt install python3-venv'")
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
    project = (ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)
    receipt = home / f"installed-{hashlib.sha256(project).hexdigest()[:12]}"
    installed = receipt.read_text().split() if receipt.exists() else []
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
    # An older receipt would come true again with an older pyproject.toml, over the wrong versions.
    for old in home.glob("installed-*"):
        old.unlink()
    receipt.write_text(" ".join({*installed, "base", extras}))


def main() -> None:
    home = find_environment()
    install(home, sys.argv[1])
    command = [str(python_in(home)), "-m", *sys.argv[2:]]
    if os.name == "nt":
        sys.exit(subprocess.call(command))
    os.execv(command[0], command)


if __name__ == "__main__":
    main()
