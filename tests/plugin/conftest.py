import platform

import pytest

from ladspa_host import Ladspa
from needs import need
from plugin_rig import build_plugin, need_zig
from signals import RATE


@pytest.fixture(scope="session")
def installation(tmp_path_factory):
    """A home folder, and what ``plugin --install`` printed there with nothing on the PATH."""
    need(platform.system() == "Linux", "Linux")
    need_zig()
    folder = tmp_path_factory.mktemp("home")
    empty = tmp_path_factory.mktemp("empty")
    return folder, *build_plugin("--install", HOME=str(folder), PATH=str(empty))


@pytest.fixture(scope="session")
def home(installation):
    return installation[0]


@pytest.fixture
def ladspa(home):
    return lambda rate=RATE, index=0: Ladspa(home / ".ladspa/streamhpss.so", rate, index)
