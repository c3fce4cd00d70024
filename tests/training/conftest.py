from importlib.util import find_spec

import pytest
import soundfile

from needs import need
from signals import RATE, stems


def pytest_pycollect_makemodule():
    need(find_spec("torch"), "pip install torch")


@pytest.fixture(scope="session")
def album(tmp_path_factory):
    """A folder with one song."""
    (song := tmp_path_factory.mktemp("album") / "demo").mkdir()
    for name, audio in zip(("drums", "other"), stems(9.6), strict=True):
        soundfile.write(song / f"{name}.wav", audio / 2, RATE)
    return song.parent
