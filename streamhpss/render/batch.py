"""Rendering many inputs, where one bad file does not stop the rest."""

import multiprocessing.connection
import signal
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from streamhpss.child import Child
from streamhpss.errors import StreamhpssError, describe
from streamhpss.interrupts import handle_endings
from streamhpss.render.plan import Job
from streamhpss.render.recipe import Recipe
from streamhpss.render.single import Progress, render_file

_PATIENCE_SECONDS = 10


@dataclass(frozen=True)
class Outcome:
    job: Job
    notes: list[str] = field(default_factory=list)
    failure: str | None = None


def _attempt(job: Job, recipe: Recipe, threads: int, progress: Progress) -> Outcome:
    try:
        return Outcome(job, list(map(job.worded, render_file(job, recipe, threads, progress))))
    except (StreamhpssError, OSError, MemoryError) as error:
        return Outcome(job, failure=job.worded(describe(error)))


def render_all(
    jobs: Sequence[Job], recipe: Recipe, cores: int, progress: Callable[[Job, float], None]
) -> Iterator[Outcome]:
    """Outcomes as they come. Several files get a process each, and a lone one gets threads."""
    if cores == 1 or len(jobs) == 1:
        for job in jobs:
            yield _attempt(job, recipe, cores, partial(progress, job))
        return
    waiting, busy = deque(jobs), dict[Any, tuple[Child, Job]]()
    idle = [Child(_work) for _ in range(min(cores, len(jobs)))]
    try:
        # A recipe is large: given as an argument, it would keep the next child from starting.
        for worker in idle:
            worker.line.send(recipe)
        while waiting or busy:
            while waiting and idle:
                worker, job = idle.pop(), waiting.popleft()
                busy[worker.line] = worker, job
                worker.line.send(job)
            for line in multiprocessing.connection.wait(list(busy)):
                worker, job = busy[line]
                try:
                    message = worker.line.recv()
                except (EOFError, OSError):
                    worker.stop(_PATIENCE_SECONDS)
                    worker = Child(_work)
                    worker.line.send(recipe)
                    message = Outcome(
                        job, failure=f"{job.source}: the process that rendered it died"
                    )
                if isinstance(message, Outcome):
                    del busy[line]
                    idle.append(worker)
                    yield message
                else:
                    progress(job, message)
    finally:
        workers = idle + [worker for worker, _ in busy.values()]
        for worker in workers:
            worker.line.close()
        for worker in workers:
            worker.stop(_PATIENCE_SECONDS)


def _work(line: Any) -> None:
    def tell(message: object) -> None:
        try:
            line.send(message)
        except OSError:
            # Nobody waits for the result any more, which is no fault of this file's.
            raise KeyboardInterrupt from None

    try:
        handle_endings()
        recipe = line.recv()
        while True:
            tell(_attempt(line.recv(), recipe, 1, tell))
    except (EOFError, OSError, KeyboardInterrupt):
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
