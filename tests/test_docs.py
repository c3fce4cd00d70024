"""The manual's examples run, and its links resolve."""

import doctest
import re
import shlex
from importlib import import_module
from pathlib import Path

import pytest
import soundfile

from build_docs import parameter_page
from signals import RATE, mix, stems
from streamhpss.presets import load_preset
from streamhpss.training.recipe import Recipe

ROOT = Path(__file__).parents[1]
every_page = pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)


def examples(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.M)


@pytest.fixture
def files(tmp_path, cli):
    """Create the files that the examples use."""
    drums, rest = stems(0.5)
    sounds = dict.fromkeys(["song.mp3", "song.flac", "music/a.flac"], mix(0.5))
    sounds |= {"groove.flac": mix(9.6)}
    sounds |= {"kit/beat.wav": drums, "band/take.wav": rest}
    sounds |= {"songs/a/drums.wav": drums, "songs/a/rest.wav": rest}
    for name, audio in sounds.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(tmp_path / name, audio, RATE)


@every_page
def test_the_examples_run(page, cli, files, tmp_path):
    lines = "\n".join(examples(page, "sh"))
    for line in re.findall(r"(?:^|\| )(?:streamhpss|scripts/run) ([^|\n]*)", lines, re.M):
        name, *words = shlex.split(line, comments=True)
        if name in ("app", "live", "devices", "plugin") or "-" in words:
            # These need a device, a compiler or a pipe, and have tests of their own.
            import_module(f"streamhpss.cli.{name}").command.make_context(name, words)
        else:
            assert cli(name, *words).status == 0, line
    names = {}
    for code in examples(page, "python"):
        exec(code, names)
    for text in examples(page, "yaml"):
        (path := tmp_path / "example.yaml").write_text(text, "utf-8")
        if page.name == "training.md":
            assert Recipe.read(path) != Recipe.read()
        else:
            assert load_preset(path).name == "example"


@every_page
def test_the_links_resolve(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize(
    "name", ["engine.processor", "engine.separation", "practice.beats", "compat", "factorization"]
)
def test_the_docstrings_examples_run(name):
    failed, tried = doctest.testmod(import_module(f"streamhpss.{name}"))
    assert tried > failed == 0


def test_the_parameter_reference_matches_the_table():
    assert (ROOT / "docs/parameters.md").read_text("utf-8") == parameter_page()
