"""The jobs are functions of the standard library, since a child must be able to import them."""

import itertools
import multiprocessing
import os

import pytest

from streamhpss import StreamhpssError
from streamhpss.training.workers import in_processes


def test_every_result_arrives_even_text_and_none():
    with in_processes(list, [(["a", None],), ([],), ([3],)]) as results:
        assert sorted(map(str, results)) == ["3", "None", "a"]


@pytest.mark.parametrize(
    ("job", "argument", "message"),
    [(os.listdir, "nowhere", "^nowhere: "), (os._exit, 1, "died; start again to resume")],
)
def test_a_failure_is_one_line(job, argument, message):
    with pytest.raises(StreamhpssError, match=message), in_processes(job, [(argument,)]) as results:
        list(results)


def test_leaving_the_block_ends_the_processes():
    before = multiprocessing.active_children()
    with in_processes(itertools.count, [(), ()]) as results:
        assert next(results) == 0
    assert multiprocessing.active_children() == before
