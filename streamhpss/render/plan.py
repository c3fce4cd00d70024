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
from streamhpss.stem_table import StemSet

# The limit on nearly every file system.
_MAX_NAME_BYTES = 255


@dataclass(frozen=True)
class Job:
    """One input and the files to write for it."""

    source: Path
    outputs: list[Path]
    stamp: Stamp
    # Earlier outputs to delete, because they would not add up with the new stems.
    outdated: list[Path]
    # The source's name in messages, if its path is only a temporary copy of a pipe.
    label: str | None = None

    def relabel(self, message: str) -> str:
        return message.replace(str(self.source), self.label) if self.label else message


@dataclass
class Plan:
    """The jobs to run, those that are already up to date, and errors for the other inputs."""

    jobs: list[Job] = field(default_factory=list)
    finished: list[Job] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    # Files and folders that are hidden, and files that are not audio.
    ignored: list[Path] = field(default_factory=list)


def _collision_key(path: Path) -> str:
    """A key that is equal for paths that differ only in case or Unicode normalisation."""
    return unicodedata.normalize("NFC", str(path.parent.resolve() / path.name)).casefold()


def _sources(inputs: Sequence[Path], folder: Path | None, plan: Plan) -> dict[Path, Path]:
    """Map each input file, without duplicates, to the folder for its stems."""
    found = {}
    seen = set()
    for given in inputs:
        if not given.is_dir():
            destinations = {given: folder or given.parent}
        else:
            root = folder or given
            if folder and len(inputs) > 1:
                root = folder / given.resolve().name
            files = audio_files(
                given,
                on_error=lambda error: plan.errors.append(describe(error)),
                on_ignored=plan.ignored.append,
            )
            destinations = {path: root / path.parent.relative_to(given) for path in files}
            if not destinations:
                plan.errors.append(f"{given}: no audio files in this folder")
        for path, destination in destinations.items():
            if (identity := path.parent.resolve() / path.name) not in seen:
                seen.add(identity)
                found[path] = destination
    return found


def _shortened(name: str, suffixes: list[str]) -> str:
    """Shorten a name so that every suffix fits. A hash of the full name keeps it unique."""
    room = _MAX_NAME_BYTES - max(map(len, suffixes))
    if len(os.fsencode(name)) <= room:
        return name
    mark = f"~{digest(name)[:6]}"
    while len(os.fsencode(name + mark)) > room:
        name = name[:-1]
    return name + mark


def _make_job(
    source: Path, destination: Path, recipe: Recipe, shares_name: bool, claimed: set[str]
) -> Job:
    """Name the outputs so that they collide with those of no other input.

    For ``song.mp3`` it tries ``song``, then ``song.mp3``, then ``song.mp3-2`` and so on.
    ``shares_name`` says that another input is also called ``song``. ``claimed`` holds the names
    that earlier jobs took, and gains this one.
    """
    stamp = Stamp.of(source, recipe.digest_for(source))
    numbered = (f"{source.name}-{number}" for number in itertools.count(2))
    for candidate in itertools.chain([source.stem, source.name], numbered):
        name = _shortened(candidate, recipe.suffixes)
        outputs = [destination / f"{name}{suffix}" for suffix in recipe.suffixes]
        existing = [found for found in map(read_stamp, outputs) if found]
        is_taken = _collision_key(destination / name) in claimed or not all(
            map(stamp.same_input, existing)
        )
        # An input keeps a shared name only if an earlier render already gave it that name.
        is_ambiguous = shares_name and candidate == source.stem and not existing
        if not is_taken and not is_ambiguous:
            break
    claimed.add(_collision_key(destination / name))
    residual = destination / f"{name}.residual.{recipe.encoding.name}"
    drops_residual = recipe.output_names == StemSet(has_residual=False).names
    old = read_stamp(residual) if drops_residual else None
    is_outdated = old and old.intact and old.same_input(stamp)
    return Job(source, outputs, stamp, outdated=[residual] if is_outdated else [])


def make_plan(inputs: Sequence[Path], folder: Path | None, recipe: Recipe, force: bool) -> Plan:
    """Plan a render. Stems go beside their input, or into a mirror of the inputs in ``folder``."""
    plan = Plan()
    claimed = set[str]()
    sources = _sources(inputs, folder, plan)
    name_counts = Counter(
        _collision_key(destination / source.stem) for source, destination in sources.items()
    )
    protected = {source.resolve() for source in sources}
    for source, destination in sources.items():
        try:
            shares_name = name_counts[_collision_key(destination / source.stem)] > 1
            job = _make_job(source, destination, recipe, shares_name, claimed)
            stamps = [read_stamp(output) for output in job.outputs]
            _check_overwrites(job, stamps, protected, force)
        except (StreamhpssError, OSError) as error:
            plan.errors.append(describe(error))
            continue
        is_done = all(found and found.same_render(job.stamp) for found in stamps)
        (plan.finished if is_done and not force else plan.jobs).append(job)
    return plan


def _check_overwrites(job: Job, stamps: list[Stamp | None], inputs: set[Path], force: bool) -> None:
    """Refuse to overwrite an input or, without ``force``, a file that the user made or edited."""
    for path in job.outputs + job.outdated:
        if path.resolve() in inputs:
            raise StreamhpssError(
                f"{path} is an input, and would be overwritten; choose another folder with -o"
            )
    for path, stamp in zip(job.outputs, stamps, strict=True):
        if force or not (path.exists() or path.is_symlink()):
            continue
        # A truncated stem was damaged, not edited, so it may be replaced.
        if stamp is None or not (stamp.intact or inspect(path).damage):
            fault = "has been edited" if stamp else "exists and streamhpss did not write it"
            raise StreamhpssError(
                f"{path} {fault}; move it, choose another folder with -o, "
                "or replace it with --force"
            )
