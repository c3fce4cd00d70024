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
from streamhpss.io.encoders import FileSpec
from streamhpss.io.opening import open_audio
from streamhpss.io.reader import Reader
from streamhpss.io.stamp import write_checksum
from streamhpss.io.tags.names import STAMP
from streamhpss.io.tags.reading import read_tags
from streamhpss.io.tags.support import note_unsupported_tags
from streamhpss.io.wav import WavWriter
from streamhpss.io.writer import write_stems
from streamhpss.plot import Spectrograms
from streamhpss.practice.passage import Passage
from streamhpss.render.excerpt import Excerpt
from streamhpss.render.excerpt_tags import adapt_tags
from streamhpss.render.plan import Job
from streamhpss.render.recipe import Recipe

# A callback that takes the fraction of the work that is done, from 0 to 1.
Progress = Callable[[float], None]


class _Rendering:
    """Separates one input, and reports progress as it is read."""

    def __init__(self, reader: Reader, recipe: Recipe, threads: int, progress: Progress) -> None:
        self._reader = reader
        self._recipe = recipe
        self._threads = threads
        self._progress = progress
        self._separation = Separation(reader.rate, reader.channels, recipe.settings, recipe.latency)
        self._frames_read = 0
        self.passage = recipe.passage.applied_to(Passage()) if recipe.passage else None
        self._excerpt = Excerpt(reader, self.passage, recipe) if self.passage else None
        self.spectrograms = Spectrograms(reader.rate) if recipe.plot else None

    def _source(self) -> Iterator[Floats]:
        excerpt = self._excerpt
        total = max((excerpt or self._reader).frames * self._separation.passes, 1)
        for block in excerpt.source() if excerpt else self._reader.blocks():
            self._frames_read += len(block)
            self._progress(min(self._frames_read / total, 1))
            yield block

    def blocks(self) -> Iterator[list[Floats]]:
        """For each block, the audio of each of the recipe's outputs."""
        separated = self._separation.run(self._source, self._threads)
        for stems in self._excerpt.run(separated) if self._excerpt else separated:
            if self.spectrograms:
                self.spectrograms.add(stems)
            if self._recipe.output_names == ("mix",):
                yield [self._mix(stems)]
            else:
                yield list(named(stems).values())

    def _mix(self, stems: Stems) -> Floats:
        rest_gain, drums_gain = fader_gains(controls_of(self._recipe.settings))
        rest = stems.harmonic if stems.residual is None else stems.harmonic + stems.residual
        return (rest_gain * rest + drums_gain * stems.percussive).astype(np.float32, copy=False)

    def notes(self) -> list[str]:
        reader = self._reader
        preset = self._recipe.settings.preset
        notes = [f"warning: {text}" for text in reader.warnings]
        if reader.tracks > 1 and not self._recipe.track:
            notes.append(
                f"{reader.name}: used audio track {reader.track} of {reader.tracks}; "
                "choose another with --track"
            )
        if preset.listen_for:
            notes.append(f"{self._reader.name}: picked the preset {self._separation.preset_name}")
        return notes


def render_file(job: Job, recipe: Recipe, threads: int, progress: Progress) -> list[str]:
    """Write all of a job's outputs, or none. Returns messages for the user."""
    reader = open_audio(job.source, recipe.track)
    folder = job.outputs[0].parent
    rendering = _Rendering(reader, recipe, threads, progress)
    tags = read_tags(job.source, reader.track, reader.frames / reader.rate)
    if rendering.passage:
        adapt_tags(tags, rendering.passage)
    # The stamp goes first, because `read_stamp` searches only the start and the end of a file.
    tags.texts = {STAMP: [str(job.stamp)], **tags.texts}
    note_unsupported_tags(tags, recipe.encoding.name)
    spec = FileSpec(recipe.encoding, reader.rate, reader.channels, reader.speakers, tags)
    try:
        recipe.encoding.check_channels(reader.channels, reader.speakers)
        folder.mkdir(parents=True, exist_ok=True)
        remove_abandoned(folder)
        notes = write_stems(
            job.outputs[: len(recipe.output_names)], rendering.blocks(), spec, finish=write_checksum
        )
        if rendering.spectrograms:
            with replacing(job.outputs[-1]) as temporary:
                rendering.spectrograms.save(
                    temporary, title=job.source.name, comment=str(job.stamp)
                )
                write_checksum(temporary)
        for path in job.outdated:
            path.unlink(missing_ok=True)
            notes.append(f"removed {path.name}, which belonged to the stems just replaced")
    except StreamhpssError as error:
        is_named = str(error).startswith(str(job.source))
        raise (error if is_named else StreamhpssError(f"{job.source}: {error}")) from None
    except OSError as error:
        cause = "a file has that name" if isinstance(error, FileExistsError) else error.strerror
        target = error.filename or folder
        raise StreamhpssError(
            f"{job.source}: cannot write to {target}: {cause or error}; "
            "choose another folder with -o"
        ) from None
    warnings = [f"warning: {job.source}: {text}" for text in tags.warnings()]
    return rendering.notes() + warnings + [f"{job.source}: {note}" for note in notes]


def render_to_pipe(reader: Reader, recipe: Recipe, pipe: BinaryIO, threads: int) -> list[str]:
    """Write the mix as a float WAV, each block as soon as it is ready."""
    rendering = _Rendering(reader, recipe, threads, progress=lambda _fraction: None)
    writer = WavWriter(pipe, reader.rate, reader.channels, speakers=reader.speakers)
    for (mix,) in rendering.blocks():
        writer.write(mix)
        pipe.flush()
    return rendering.notes()
