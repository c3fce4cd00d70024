"""Windows's own Python, from conda-forge, under wine."""

import os
import platform
import subprocess
from contextlib import contextmanager
from shutil import which

from needs import need, need_programs

# wine's C runtime lacks functions that NumPy calls, and its debugger would wait after a crash.
_DLL_OVERRIDES = "ucrtbase=n,b;winedbg.exe=d"
_TIMEOUT_SECONDS = 900


class Wine:
    """A fresh Windows 10, in a folder."""

    def __init__(self, folder):
        self.python = folder / "python/python.exe"
        self._variables = {"WINEPREFIX": str(folder / "prefix"), "WINEDEBUG": "-all"}

    def start(self, *words, folder, variables=os.environ):
        """Python fails to start under wine unless all three of its standard streams are pipes."""
        variables = {n: v for n, v in variables.items() if not n.startswith(("PYTHON", "NUMBA"))}
        return subprocess.Popen(
            ["wine", *map(str, words)],
            cwd=folder,
            env=variables | self._variables | {"WINEDLLOVERRIDES": _DLL_OVERRIDES},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="cp1252",
            errors="replace",
        )

    def run(self, *words, **options):
        """Run a program, check that it succeeds, and return what it printed."""
        return wait_for_success(self.start(*words, **options))

    def set_up(self, *words):
        subprocess.run(words, env=os.environ | self._variables, capture_output=True, check=True)

    def shut_down(self):
        """Stop every program under this wine. The next one to start reads the environment again."""
        for action in ("--kill", "--wait"):
            subprocess.run(["wineserver", action], env=os.environ | self._variables)


def wait_for_success(process):
    output, _ = process.communicate(timeout=_TIMEOUT_SECONDS)
    assert process.returncode == 0, output
    assert "Traceback" not in output
    return output


def _install_python(home, version):
    create = "micromamba", "create", "--quiet", "--yes", "--prefix", home, "--platform", "win-64"
    subprocess.run([*create, "--channel", "conda-forge", f"python={version}"], check=True)
    # Wine 8 has too little of WMI, and no CopyFile2. Python has a fallback for each.
    (home / "DLLs/_wmi.pyd").unlink()
    shutil = home / "Lib/shutil.py"
    source = shutil.read_bytes().replace(b'hasattr(_winapi, "CopyFile2")', b"False")
    # The file may be a hard link into micromamba's cache, which must stay as it is.
    shutil.unlink()
    shutil.write_bytes(source)


@contextmanager
def windows(folder, version):
    need(platform.machine() == "x86_64", "an x86-64 machine")
    need_programs("wine winecfg wineserver", "wine wine64")
    need(which("micromamba"), "micromamba, from conda-forge, on the PATH")
    wine = Wine(folder)
    _install_python(wine.python.parent, version)
    try:
        wine.set_up("winecfg", "-v", "win10")
        yield wine
    finally:
        wine.shut_down()
