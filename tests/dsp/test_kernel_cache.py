import errno
import logging
import os
import pickle
from pathlib import Path

import numba
import pytest

from streamhpss.dsp import kernel_cache
from streamhpss.dsp.checksums import PACKAGE
from streamhpss.dsp.jit import kernel


def double(number):
    return 2 * number


def a_kernel_whose_name_is_very_much_longer_than_that_of_any_in_the_package(number):
    return 3 * number


TRIPLE = a_kernel_whose_name_is_very_much_longer_than_that_of_any_in_the_package


@pytest.fixture
def cache(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    kernel_cache._log_once.cache_clear()
    caplog.set_level(logging.WARNING, "streamhpss")
    return tmp_path / "cache"


def run(function, number=21):
    """As a new process would: the result, and whether the kernel came from the cache."""
    compiled = kernel(function)
    return compiled(number), bool(compiled.stats.cache_hits)


def file_of(cache, function, number=21):
    before = set(cache.rglob("*.nbc"))
    run(function, number)
    (path,) = set(cache.rglob("*.nbc")) - before
    return path


def zeroed(content):
    middle = len(content) // 2
    return content[: middle - 2048] + bytes(4096) + content[middle + 2048 :]


DAMAGE = {
    "zeros": zeroed,
    "one bit": lambda content: content[:-99] + bytes([content[-99] ^ 1]) + content[-98:],
    "truncated": lambda content: content[: len(content) // 2],
    "empty": lambda _: b"",
    "another pickle": lambda _: pickle.dumps((1, 2, 3)),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_kernel_is_compiled_and_cached_again(cache, caplog, damage):
    path = file_of(cache, double)
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert run(double) == (42, False)
    assert run(double) == (42, True)
    assert "damaged" in caplog.text


@pytest.mark.parametrize("other", [(TRIPLE, 21), (double, 0.5)], ids=["kernel", "signature"])
def test_an_intact_file_under_another_name_is_not_run(cache, other):
    file_of(cache, double).write_bytes(file_of(cache, *other).read_bytes())
    assert run(double) == (42, False)


def test_a_kernel_of_other_source_is_deleted_and_never_run(cache, monkeypatch):
    old = file_of(cache, double)
    content = old.read_bytes()
    monkeypatch.setattr(kernel_cache, "source_stamp", lambda _: "edited")
    new = file_of(cache, double)
    assert not old.exists()
    new.write_bytes(content)
    assert run(double) == (42, False)


@pytest.mark.parametrize("failing", ["mkdir", "fsync", "replace"])
def test_a_full_disk_gives_one_warning_and_the_result(cache, caplog, monkeypatch, failing):
    def fail(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, failing, fail)
    assert (run(double), run(TRIPLE)) == ((42, False), (63, False))
    (message,) = caplog.messages
    assert str(cache) in message
    assert "No space left" in message
    assert not [path for path in cache.rglob("*") if path.is_file()]


def test_no_path_of_the_cache_is_longer_than_those_of_pythons_own_cache(cache, monkeypatch):
    """So wherever Windows lets the package be installed, the kernels fit too."""
    names = []
    replace = os.replace
    monkeypatch.setattr(os, "replace", lambda *paths: (names.extend(paths), replace(*paths)))
    run(TRIPLE)
    longest = max((Path(name).name for name in names), key=len)
    (chosen,) = kernel_cache._folders()
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(kernel_cache, "user_cache_path", lambda name, _: cache / name / "Cache")
    own, fallback = kernel_cache._folders()
    bytecode = max(
        len(f"{path.relative_to(PACKAGE.parent).with_suffix('')}/__pycache__.cpython-311.pyc")
        for path in PACKAGE.rglob("*.py")
    )
    for folder, root in ((own, PACKAGE.parent), (fallback, cache), (chosen, cache)):
        assert len(str(folder.relative_to(root) / longest)) <= min(bytecode, 64)
