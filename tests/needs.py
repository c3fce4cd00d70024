"""Tests that need more than Python skip without it, and say what to install."""

import os
import shutil

import pytest


def need(is_there, remedy):
    """Skip the test unless ``is_there``. In CI, where everything is installed, fail instead."""
    if not is_there:
        if os.environ.get("STREAMHPSS_REQUIRE_LIVE"):
            pytest.fail(f"this needs: {remedy}")
        pytest.skip(f"this needs: {remedy}", allow_module_level=True)


def need_programs(programs, packages):
    need(all(map(shutil.which, programs.split())), f"apt install {packages}")
