"""Which files to render, where their stems go, and which are done already."""

import itertools
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from streamhpss.errors import describe
from streamhpss.io.folders import audio_files
from streamhpss.render.recipe import Recipe, Stamp, read_stamp


@dataclass(frozen=True)
class Job:
    source: Path
    outputs: list[Path]
    stamp: Stamp


@dataclass
class Plan:
    jobs: list[Job] = field(default_factory=list)
    finished: list[Job] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)


def _key(path: Path) -> str:
    """Equal for paths that some file system takes for one."""
    return unicodedata.normalize("NFC", str(path.parent.resolve() / path.name)).casefold()


def _sources(inputs: Sequence[Path], folder: Path | None, plan: Plan) -> dict[Path, Path]:
    """Each file once, with the folder for its stems."""
    found, seen = {}, set()
    for given in inputs:
        if not given.is_dir():
            places = {given: folder or given.parent}
        else:
            root = (
                given
                if folder is None
                else folder / given.resolve().name
                if len(inputs) > 1
                else folder
            )
            files = audio_files(given, lambda error: plan.refusals.append(describe(error)))
            places = {
                path: root / path.parent.relative_to(given)
                for path in files
                if not read_stamp(path)
            }
            if not places:
                plan.refusals.append(f"{given}: no audio files in this folder")
        for path, place in places.items():
            if (identity := path.parent.resolve() / path.name) not in seen:
                seen.add(identity)
                found[path] = place
    return found


def _names(source: Path, is_shared: bool) -> Iterator[str]:
    if not is_shared:
        yield source.stem
    yield source.name
    yield from (f"{source.name}-{number}" for number in itertools.count(2))


def make_plan(inputs: Sequence[Path], folder: Path | None, recipe: Recipe, force: bool) -> Plan:
    """Stems go beside their input, or under ``folder``, which mirrors the folders given."""
    plan, claimed = Plan(), set[str]()
    sources = _sources(inputs, folder, plan)
    sharers = Counter(_key(place / source.stem) for source, place in sources.items())
    protected = {source.resolve() for source in sources}
    for source, place in sources.items():
        try:
            stamp = recipe.stamp(source)
            for name in _names(source, sharers[_key(place / source.stem)] > 1):
                outputs = [place / f"{name}{ending}" for ending in recipe.endings]
                stamps = [read_stamp(output) for output in outputs]
                if _key(place / name) not in claimed and all(
                    map(stamp.same_input, filter(None, stamps))
                ):
                    break
        except OSError as error:
            plan.refusals.append(describe(error))
            continue
        claimed.add(_key(place / name))
        job = Job(source, outputs, stamp)
        if refusal := _refusal(job, stamps, protected, force):
            plan.refusals.append(refusal)
        elif not force and all(found and found[1:] == stamp[1:] for found in stamps):
            plan.finished.append(job)
        else:
            plan.jobs.append(job)
    return plan


def _refusal(job: Job, stamps: list[Stamp | None], inputs: set[Path], force: bool) -> str | None:
    for output, stamp in zip(job.outputs, stamps, strict=True):
        if output.resolve() in inputs:
            return (
                f"{output} is an input, and the stems of {job.source.name} would replace it; use -o"
            )
        if stamp is None and not force and (output.exists() or output.is_symlink()):
            return f"{output} exists and streamhpss did not write it; move it, or use -o or --force"
    return None
