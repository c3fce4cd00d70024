"""Install streamhpss as a user would, away from the checkout, and run it.

Usage: check_install.py [wheel] [sdist] [git]. The git source is the last commit.
"""

import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def run(*command: object, folder: Path) -> None:
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    words = [str(word) for word in command]
    done = subprocess.run(words, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(words)} failed:\n{done.stdout}{done.stderr}")


def check(kind: str, scratch: Path) -> None:
    source: object = f"git+{ROOT.as_uri()}"
    if kind != "git":
        run(sys.executable, "-m", "build", f"--{kind}", "--outdir", "dist", ROOT, folder=scratch)
        (source,) = (scratch / "dist").iterdir()
    venv.create(scratch / "env", with_pip=True)
    programs = scratch / "env" / ("Scripts" if os.name == "nt" else "bin")
    run(programs / "python", "-m", "pip", "install", "--no-compile", source, folder=scratch)
    run(programs / "streamhpss", "demo", "-o", ".", folder=scratch)
    run(
        programs / "streamhpss",
        "render",
        "demo.wav",
        "--preset",
        "rock",
        "-o",
        "rock",
        folder=scratch,
    )
    run(programs / "streamhpss", "app", "--no-browser", "--seconds", "0.1", folder=scratch)
    package = next((scratch / "env").glob("**/site-packages/streamhpss"))
    needed = [package / "py.typed", package / "live/panel/panel.tcss"]
    wrappers = (ROOT / "streamhpss/plugin/wrappers").iterdir()
    needed += [package / "plugin/wrappers" / path.name for path in wrappers]
    page = ROOT / "streamhpss/page"
    needed += [package / "page" / path.relative_to(page) for path in page.rglob("*.*")]
    for path in [*needed, scratch / "demo.png", scratch / "rock/demo.percussive.wav"]:
        if not path.exists():
            sys.exit(f"{kind}: {path} is missing")
    print(f"{kind}: installs and runs")


if __name__ == "__main__":
    for wanted in sys.argv[1:] or ["wheel", "sdist", "git"]:
        with tempfile.TemporaryDirectory() as name:
            check(wanted, Path(name))
