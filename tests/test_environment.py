"""Which virtual environment scripts/run and scripts/test use."""

import os
import shutil
import subprocess
import sys
import venv

import pytest

import environment

pytestmark = pytest.mark.skipif(os.name == "nt", reason="the scripts are for a POSIX shell")
OWN = f".venv-{environment.VERSION}"


@pytest.fixture
def root(tmp_path, monkeypatch):
    """A checkout whose environments are made without pip, which is slow to install."""
    create = venv.create
    monkeypatch.setattr(venv, "create", lambda home, **o: create(home, **o | {"with_pip": False}))
    monkeypatch.setattr(environment, "ROOT", tmp_path)
    monkeypatch.delenv("PYTHON", raising=False)
    return tmp_path


def used(home):
    (home / "used").touch()
    return home


def is_kept(home):
    return (home / "used").exists()


def made_by_another_python(home):
    (home / "bin").mkdir(parents=True)
    (home / "bin/python").write_text("#!/bin/sh\necho \"3.99 '/elsewhere'\"")
    (home / "bin/python").chmod(0o755)
    return used(home)


@pytest.mark.parametrize("python", ["", sys.executable], ids=["by default", "named"])
def test_one_python_makes_venv_and_keeps_it(root, monkeypatch, python):
    monkeypatch.setenv("PYTHON", python)
    assert used(environment.find_environment()) == root / ".venv"
    assert is_kept(environment.find_environment())


def test_venv_serves_whatever_made_it_while_no_python_is_named(root):
    home = made_by_another_python(root / ".venv")
    assert environment.find_environment() == home
    assert is_kept(home)


def test_a_python_that_did_not_make_venv_gets_its_own_and_venv_is_kept(root, monkeypatch):
    first = made_by_another_python(root / ".venv")
    made_by_another_python(root / OWN)
    monkeypatch.setenv("PYTHON", sys.executable)
    home = environment.find_environment()
    assert home == root / OWN
    assert subprocess.check_output([home / "bin/python", "-V"], text=True).split()[1] in sys.version
    used(home)
    assert is_kept(environment.find_environment())
    assert is_kept(first)


@pytest.mark.parametrize("lost", ["bin", "lib"], ids=["Python removed", "Python upgraded"])
def test_an_environment_that_no_longer_works_is_made_again(root, lost):
    home = used(environment.find_environment())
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
