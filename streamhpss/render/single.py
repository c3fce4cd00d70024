"""Rendering one input, in bounded memory."""

from collections.abc import Callable, Iterator
from typing import BinaryIO

import numpy as np

from streamhpss.atomic import remove_abandoned, replacing
from streamhpss.dsp.arrays import Floats
from streamhpss.engine.mixer import controls_of, fader_gains
from streamhpss.engine.separation import Separation
from streamhpss.engine.stems import Stems, named
from streamhpss.errors import StreamhpssError
from streamhpss.io.encoders import Shape
from streamhpss.io.opening import open_audio
from streamhpss.io.reader import Reader
from streamhpss.io.stamp import seal
from streamhpss.io.tags.fitting import note_what_has_no_place
from streamhpss.io.tags.names import STAMP
from streamhpss.io.tags.reading import read_tags
from streamhpss.io.wav import WavWriter
from streamhpss.io.writer import write_stems
from streamhpss.plot import Spectrograms
from streamhpss.render.plan import Job
from streamhpss.render.recipe import Recipe

# Takes the share of the work that is done.
Progress = Callable[[float], None]


class _Rendering:
    def __init__(self, reader: Reader, recipe: Recipe, threads: int, progress: Progress) -> None:
        self._reader = reader
        self._recipe = recipe
        self._threads = threads
        self._progress = progress
        self._separation = Separation(reader.rate, reader.channels, recipe.settings, recipe.latency)
        self._read = 0
        self.picture = Spectrograms(reader.rate) if recipe.plot else None

    def _source(self) -> Iterator[Floats]:
        total = max(self._reader.frames * self._separation.passes, 1)
        for block in self._reader.blocks():
            self._read += len(block)
            self._progress(min(self._read / total, 1))
            yield block

    def tracks(self) -> Iterator[list[Floats]]:
        for stems in self._separation.run(self._source, self._threads):
            if self.picture:
                self.picture.add(stems)
            yield (
                [self._mix(stems)] if self._recipe.tracks == ("mix",) else [*named(stems).values()]
            )

    def _mix(self, stems: Stems) -> Floats:
        rest, drums = fader_gains(controls_of(self._recipe.settings))
        others = stems.harmonic if stems.residual is None else stems.harmonic + stems.residual
        return (rest * others + drums * stems.percussive).astype(np.float32, copy=False)

    def notes(self) -> list[str]:
        reader, preset = self._reader, self._recipe.settings.preset
        notes = [f"warning: {text}" for text in reader.warnings]
        if reader.tracks > 1 and not self._recipe.track:
            notes.append(
                f"{reader.name}: took sound track {reader.track} of {reader.tracks}; --track "
                "picks another"
            )
        if preset.listen_for:
            notes.append(f"{self._reader.name}: picked the preset {self._separation.preset_name}")
        return notes


def render_file(job: Job, recipe: Recipe, threads: int, progress: Progress) -> list[str]:
    """Write a job's outputs, all or none. Gives what the user should know."""
    reader = open_audio(job.source, recipe.track)
    folder = job.outputs[0].parent
    rendering = _Rendering(reader, recipe, threads, progress)
    tags = read_tags(job.source, reader.track, reader.frames / reader.rate)
    # The stamp goes first, since it is looked for near a file's ends.
    tags.texts = {STAMP: [str(job.stamp)], **tags.texts}
    note_what_has_no_place(tags, recipe.encoding.name)
    shape = Shape(recipe.encoding, reader.rate, reader.channels, reader.speakers, tags)
    try:
        recipe.encoding.check_channels(reader.channels, reader.speakers)
        folder.mkdir(parents=True, exist_ok=True)
        remove_abandoned(folder)
        notes = write_stems(job.outputs[: len(recipe.tracks)], rendering.tracks(), shape, seal)
        if rendering.picture:
            with replacing(job.outputs[-1]) as draft:
                rendering.picture.save(draft, job.source.name, str(job.stamp))
                seal(draft)
        for path in job.outdated:
            path.unlink(missing_ok=True)
            notes.append(f"removed {path.name}, which belonged to the stems just replaced")
    except StreamhpssError as error:
        is_named = str(error).startswith(str(job.source))
        raise (error if is_named else StreamhpssError(f"{job.source}: {error}")) from None
    except OSError as error:
        cause = "a file is in the way" if isinstance(error, FileExistsError) else error.strerror
        target = error.filename or folder
        raise StreamhpssError(
            f"{job.source}: cannot write to {target}: {cause or error}; try another with -o"
        ) from None
    warnings = [f"warning: {job.source}: {text}" for text in tags.warnings()]
    return rendering.notes() + warnings + [f"{job.source}: {note}" for note in notes]


def render_to_pipe(reader: Reader, recipe: Recipe, pipe: BinaryIO, threads: int) -> list[str]:
    """Write the mix as a float WAV, each block as soon as it is ready."""
    rendering = _Rendering(reader, recipe, threads, lambda _share: None)
    writer = WavWriter(pipe, reader.rate, reader.channels, speakers=reader.speakers)
    for (mix,) in rendering.tracks():
        writer.write(mix)
        pipe.flush()
    return rendering.notes()
