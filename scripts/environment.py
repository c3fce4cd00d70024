"""Make the checkout's virtual environment if it is missing or stale, and run a module in it.

Usage: environment.py EXTRAS MODULE [ARGUMENT...], where EXTRAS may be empty. It needs only Python.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
HOME = ROOT / ".venv"
PYTHON = HOME / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extras: str) -> None:
    project = (ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)
    receipt = HOME / f"installed-{hashlib.sha256(project).hexdigest()[:12]}"
    installed = receipt.read_text().split() if receipt.exists() and PYTHON.exists() else []
    if (extras or "base") in installed:
        return
    print(f"installing into {HOME}; this happens once", file=sys.stderr)
    if not PYTHON.exists():
        venv.create(HOME, with_pip=True, clear=True, symlinks=os.name != "nt")
    target = f"{ROOT}[{extras}]" if extras else str(ROOT)
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--prefer-binary", "--editable", target]
    done = subprocess.run(pip, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{done.stdout}{done.stderr}the installation failed; pip says why above")
    receipt.write_text(" ".join({*installed, "base", extras}))


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("streamhpss needs Python 3.11 or later; name one in the variable PYTHON")
    install(sys.argv[1])
    command = [str(PYTHON), "-m", *sys.argv[2:]]
    if os.name == "nt":
        sys.exit(subprocess.call(command))
    os.execv(PYTHON, command)
