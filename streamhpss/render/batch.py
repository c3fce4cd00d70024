"""Rendering many inputs. One bad file does not stop the others."""

import multiprocessing.connection
import signal
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from streamhpss.child import Child
from streamhpss.errors import StreamhpssError, describe
from streamhpss.interrupts import handle_termination
from streamhpss.render.plan import Job
from streamhpss.render.recipe import Recipe
from streamhpss.render.single import Progress, render_file

_STOP_TIMEOUT_SECONDS = 10


@dataclass(frozen=True)
class Outcome:
    """The result of a job: messages for the user, and the error message if it failed."""

    job: Job
    notes: list[str] = field(default_factory=list)
    failure: str | None = None


def _try_render(job: Job, recipe: Recipe, threads: int, progress: Progress) -> Outcome:
    try:
        return Outcome(job, list(map(job.relabel, render_file(job, recipe, threads, progress))))
    except (StreamhpssError, OSError, MemoryError) as error:
        return Outcome(job, failure=job.relabel(describe(error)))


def render_all(
    jobs: Sequence[Job], recipe: Recipe, cores: int, progress: Callable[[Job, float], None]
) -> Iterator[Outcome]:
    """Yield outcomes as jobs finish. Several files run in processes; one file uses threads."""
    if cores == 1 or len(jobs) == 1:
        for job in jobs:
            yield _try_render(job, recipe, cores, partial(progress, job))
        return
    waiting = deque(jobs)
    # Each working process and its job, by the connection to it.
    busy = dict[Any, tuple[Child, Job]]()
    idle = [Child(_worker_main) for _ in range(min(cores, len(jobs)))]
    try:
        # A recipe is large. Passed as an argument, it would make the workers start one by one.
        for worker in idle:
            worker.connection.send(recipe)
        while waiting or busy:
            while waiting and idle:
                worker = idle.pop()
                job = waiting.popleft()
                busy[worker.connection] = worker, job
                worker.connection.send(job)
            for connection in multiprocessing.connection.wait(list(busy)):
                worker, job = busy[connection]
                try:
                    message = worker.connection.recv()
                except (EOFError, OSError):
                    worker.stop(_STOP_TIMEOUT_SECONDS)
                    worker = Child(_worker_main)
                    worker.connection.send(recipe)
                    message = Outcome(
                        job, failure=f"{job.source}: the process rendering it stopped unexpectedly"
                    )
                if isinstance(message, Outcome):
                    del busy[connection]
                    idle.append(worker)
                    yield message
                else:
                    progress(job, message)
    finally:
        workers = idle + [worker for worker, _ in busy.values()]
        for worker in workers:
            worker.connection.close()
        for worker in workers:
            worker.stop(_STOP_TIMEOUT_SECONDS)


def _worker_main(connection: Any) -> None:
    """Receive a recipe and then jobs. For each job, send its progress and then its outcome."""

    def send(message: object) -> None:
        try:
            connection.send(message)
        except OSError:
            # The parent has gone. Stop, without reporting it as an error in this file.
            raise KeyboardInterrupt from None

    try:
        handle_termination()
        recipe = connection.recv()
        while True:
            send(_try_render(connection.recv(), recipe, threads=1, progress=send))
    except (EOFError, OSError, KeyboardInterrupt):
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
