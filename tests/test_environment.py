"""Which virtual environment scripts/run and scripts/test use."""

import os
import shutil
import subprocess
import sys
import venv

import pytest

import environment

pytestmark = pytest.mark.skipif(os.name == "nt", reason="the scripts are for a POSIX shell")
VERSIONED_VENV = f".venv-{environment.VERSION}"


@pytest.fixture
def root(tmp_path, monkeypatch):
    """A checkout whose environments are made without pip, which is slow to install."""
    create = venv.create
    monkeypatch.setattr(venv, "create", lambda home, **o: create(home, **o | {"with_pip": False}))
    monkeypatch.setattr(environment, "ROOT", tmp_path)
    monkeypatch.delenv("PYTHON", raising=False)
    return tmp_path


def marked(home):
    """Leave a file in an environment, so that `is_kept` can tell whether it was made again."""
    (home / "marked").touch()
    return home


def is_kept(home):
    return (home / "marked").exists()


def made_by_another_python(home):
    (home / "bin").mkdir(parents=True)
    (home / "bin/python").write_text("#!/bin/sh\necho \"3.99 '/elsewhere'\"")
    (home / "bin/python").chmod(0o755)
    return marked(home)


@pytest.mark.parametrize("python", ["", sys.executable], ids=["by default", "named"])
def test_venv_is_made_once_and_then_reused(root, monkeypatch, python):
    monkeypatch.setenv("PYTHON", python)
    assert marked(environment.find_environment()) == root / ".venv"
    assert is_kept(environment.find_environment())


def test_venv_is_used_whichever_python_made_it_unless_one_is_named(root):
    home = made_by_another_python(root / ".venv")
    assert environment.find_environment() == home
    assert is_kept(home)


def test_a_python_that_did_not_make_venv_gets_its_own_and_venv_is_kept(root, monkeypatch):
    first = made_by_another_python(root / ".venv")
    made_by_another_python(root / VERSIONED_VENV)
    monkeypatch.setenv("PYTHON", sys.executable)
    home = environment.find_environment()
    assert home == root / VERSIONED_VENV
    assert subprocess.check_output([home / "bin/python", "-V"], text=True).split()[1] in sys.version
    marked(home)
    assert is_kept(environment.find_environment())
    assert is_kept(first)


@pytest.mark.parametrize("lost", ["bin", "lib"], ids=["Python removed", "Python upgraded"])
def test_an_environment_that_no_longer_works_is_made_again(root, lost):
    home = marked(environment.find_environment())
    shutil.rmtree(home / lost)
    assert environment.find_environment() == home
    assert not is_kept(home)
    assert environment.interpreter_of(home) == environment.THIS_INTERPRETER


def test_a_python_without_ensurepip_is_told_what_to_install_and_leaves_nothing(root, monkeypatch):
    create = venv.create

    def fail(home, **options):
        create(home, **options)
        raise subprocess.CalledProcessError(1, "ensurepip")

    monkeypatch.setattr(venv, "create", fail)
    with pytest.raises(SystemExit, match="apt install python3-venv"):
        environment.find_environment()
    assert not list(root.iterdir())
