"""Which files to render, where their stems go, and which are done already."""

import itertools
import os
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from streamhpss.errors import StreamhpssError, describe
from streamhpss.io.containers import inspect
from streamhpss.io.folders import audio_files
from streamhpss.io.stamp import Stamp, digest, read_stamp
from streamhpss.render.recipe import Recipe

# In bytes, on nearly every file system.
_LONGEST_NAME = 255


@dataclass(frozen=True)
class Job:
    source: Path
    outputs: list[Path]
    stamp: Stamp
    # Earlier results that would no longer add up with the new ones.
    outdated: list[Path]
    # What messages call the source, if not by its path.
    label: str | None = None

    def worded(self, message: str) -> str:
        return message.replace(str(self.source), self.label) if self.label else message


@dataclass
class Plan:
    jobs: list[Job] = field(default_factory=list)
    finished: list[Job] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)
    # What the folders hold that is hidden, or not audio.
    passed_over: list[Path] = field(default_factory=list)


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
            root = folder / given.resolve().name if folder and len(inputs) > 1 else folder or given
            files = audio_files(
                given, lambda error: plan.refusals.append(describe(error)), plan.passed_over.append
            )
            places = {path: root / path.parent.relative_to(given) for path in files}
            if not places:
                plan.refusals.append(f"{given}: no audio files in this folder")
        for path, place in places.items():
            if (identity := path.parent.resolve() / path.name) not in seen:
                seen.add(identity)
                found[path] = place
    return found


def _fitted(name: str, endings: list[str]) -> str:
    """A name that leaves room for each ending. One that is cut gets a digest of the whole."""
    room = _LONGEST_NAME - max(map(len, endings))
    if len(os.fsencode(name)) <= room:
        return name
    mark = f"~{digest(name)[:6]}"
    while len(os.fsencode(name + mark)) > room:
        name = name[:-1]
    return name + mark


def _job(source: Path, place: Path, recipe: Recipe, is_shared: bool, claimed: set[str]) -> Job:
    """Under the shortest name that no other input has a right to."""
    stamp = Stamp.of(source, recipe.digest)
    numbered = (f"{source.name}-{number}" for number in itertools.count(2))
    for whole_name in itertools.chain([source.stem, source.name], numbered):
        name = _fitted(whole_name, recipe.endings)
        outputs = [place / f"{name}{ending}" for ending in recipe.endings]
        owners = [stamp.same_input(found) for found in map(read_stamp, outputs) if found]
        is_contested = is_shared and whole_name == source.stem and not owners
        if all(owners) and not is_contested and _key(place / name) not in claimed:
            break
    claimed.add(_key(place / name))
    residual = place / f"{name}.residual.{recipe.encoding.name}"
    old = read_stamp(residual) if len(recipe.tracks) == 2 else None
    return Job(
        source, outputs, stamp, [residual] if old and old.intact and old.same_input(stamp) else []
    )


def make_plan(inputs: Sequence[Path], folder: Path | None, recipe: Recipe, force: bool) -> Plan:
    """Stems go beside their input, or under ``folder``, which mirrors the folders given."""
    plan, claimed = Plan(), set[str]()
    sources = _sources(inputs, folder, plan)
    sharers = Counter(_key(place / source.stem) for source, place in sources.items())
    protected = {source.resolve() for source in sources}
    for source, place in sources.items():
        try:
            job = _job(source, place, recipe, sharers[_key(place / source.stem)] > 1, claimed)
            stamps = [read_stamp(output) for output in job.outputs]
            _check(job, stamps, protected, force)
        except (StreamhpssError, OSError) as error:
            plan.refusals.append(describe(error))
            continue
        is_done = all(found and found[1:] == job.stamp[1:] for found in stamps)
        (plan.finished if is_done and not force else plan.jobs).append(job)
    return plan


def _check(job: Job, stamps: list[Stamp | None], inputs: set[Path], force: bool) -> None:
    for path in job.outputs + job.outdated:
        if path.resolve() in inputs:
            raise StreamhpssError(f"{path} is an input, and would be replaced; use -o")
    for path, stamp in zip(job.outputs, stamps, strict=True):
        if force or not (path.exists() or path.is_symlink()):
            continue
        # A stem that has lost its end is nobody's work.
        if stamp is None or not (stamp.intact or inspect(path).fault):
            fault = "has been edited" if stamp else "exists and streamhpss did not write it"
            raise StreamhpssError(f"{path} {fault}; move it, or use -o or --force")
