import platform
from pathlib import Path

import pytest

from ladspa_host import Ladspa
from needs import need
from plugin_rig import build_plugin, need_zig, once_for_all_workers
from signals import RATE


@pytest.fixture(scope="session")
def installation(request, tmp_path_factory):
    """A home folder, and what ``plugin --install`` printed there with nothing on the PATH."""
    need(platform.system() == "Linux", "Linux")
    need_zig()
    variables = {
        "PATH": str(tmp_path_factory.mktemp("empty")),
        # In a new home, Zig would compile its C library again.
        "ZIG_GLOBAL_CACHE_DIR": str(Path.home() / ".cache/zig"),
    }

    def install(home):
        return home, *build_plugin("--install", HOME=str(home), **variables)

    return once_for_all_workers(request, "home", install)


@pytest.fixture(scope="session")
def home(installation):
    return installation[0]


@pytest.fixture
def ladspa(home):
    return lambda rate=RATE, index=0: Ladspa(home / ".ladspa/streamhpss.so", rate, index)
