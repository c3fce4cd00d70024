"""Rendering one input, in bounded memory."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from streamhpss.atomic import remove_abandoned, replacing
from streamhpss.dsp.arrays import Floats
from streamhpss.engine.mixer import controls_of, fader_gains
from streamhpss.engine.separation import Separation
from streamhpss.engine.stems import Stems, named
from streamhpss.errors import StreamhpssError
from streamhpss.io.encoders import FileSpec
from streamhpss.io.media import MediaPipe
from streamhpss.io.opening import open_audio
from streamhpss.io.reader import Reader
from streamhpss.io.stamp import write_checksum
from streamhpss.io.tags.names import STAMP
from streamhpss.io.tags.reading import read_tags
from streamhpss.io.tags.support import note_unsupported_tags
from streamhpss.io.wav import WavWriter
from streamhpss.io.writer import write_stems
from streamhpss.plot import Spectrograms
from streamhpss.practice.corrections import Corrections
from streamhpss.practice.passage import Passage, PassageOptions
from streamhpss.practice.song_length import check_within_song
from streamhpss.render.click_track import ClickTrack
from streamhpss.render.excerpt import Excerpt
from streamhpss.render.excerpt_tags import adapt_tags
from streamhpss.render.plan import Job
from streamhpss.render.recipe import Recipe

# A callback that takes the fraction of the work that is done, from 0 to 1.
Progress = Callable[[float], None]


class _Rendering:
    """Separates one input, and reports progress as it is read."""

    def __init__(
        self, reader: Reader, recipe: Recipe, saved: Corrections, threads: int, progress: Progress
    ) -> None:
        """``saved`` are the corrections to the song's beats that the user made in `live`."""
        self._reader = reader
        self._recipe = recipe
        self._threads = threads
        self._progress = progress
        self._separation = Separation(reader.rate, reader.channels, recipe.settings, recipe.latency)
        self._frames_read = 0
        self._notes: list[str] = []
        self._clicks: ClickTrack | None = None
        options = recipe.passage
        self.passage = options.applied_to(Passage()) if options else None
        if options and self.passage and options.needs_beats:
            self.passage = self._with_beats(self.passage, options, saved)
        self._excerpt = Excerpt(reader, self.passage, recipe) if self.passage else None
        self.lead_in = self._clicks.lead_in if self._clicks else 0
        self.spectrograms = Spectrograms(reader.rate) if recipe.plot else None

    def _with_beats(self, passage: Passage, options: PassageOptions, saved: Corrections) -> Passage:
        """Find the beats, which is the first half of the work. Returns the passage in seconds."""
        # This imports parts of SciPy that would slow down the start of every other render.
        from streamhpss.render.song_beats import find_grid, unmet_corrections

        reader = self._reader
        check_within_song(passage, reader)
        corrections = options.corrections.over(saved)
        if corrections != options.corrections:
            self._notes.append(f"{reader.name}: used the beats as you corrected them in live")
        report = self._progress
        settings = self._recipe.settings
        grid = find_grid(reader, settings, corrections, self._threads, lambda x: report(x / 2))
        for line in unmet_corrections(grid, options.corrections):
            self._notes.append(f"warning: {reader.name}: {line}")
        self._progress = lambda fraction: report((1 + fraction) / 2)
        try:
            if options.bars:
                start, end = grid.marks_of_bars(*options.bars)
                passage = replace(passage, start=start, end=end)
            if options.click or options.count_in:
                self._clicks = ClickTrack(grid, passage, options, reader.rate)
        except StreamhpssError as error:
            raise StreamhpssError(f"{reader.name}: {error}") from None
        return passage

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
        for stems in self._excerpt.run(separated, self.lead_in) if self._excerpt else separated:
            if self.spectrograms:
                self.spectrograms.add(stems)
            if self._recipe.output_names == ("mix",):
                yield [self._mix(stems)]
            else:
                yield list(named(stems).values())

    def _mix(self, stems: Stems) -> Floats:
        settings = self._recipe.settings
        rest_gain, drums_gain = fader_gains(controls_of(settings))
        rest = stems.harmonic if stems.residual is None else stems.harmonic + stems.residual
        mix = rest_gain * rest + drums_gain * stems.percussive
        if self._clicks:
            # Of surround sound, only the front pair gets the click.
            mix[:, :2] += 10 ** (settings["output_db"] / 20) * self._clicks.read(len(mix))[:, None]
        return mix.astype(np.float32, copy=False)

    def notes(self) -> list[str]:
        reader = self._reader
        preset = self._recipe.settings.preset
        notes = [f"warning: {text}" for text in reader.warnings] + self._notes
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
    saved = recipe.saved_corrections_of(job.source)
    rendering = _Rendering(reader, recipe, saved, threads, progress)
    tags = read_tags(job.source, reader.track, reader.frames / reader.rate)
    if rendering.passage:
        adapt_tags(tags, rendering.passage, rendering.lead_in / reader.rate)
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
    is_pipe = isinstance(reader, MediaPipe)
    saved = Corrections() if is_pipe else recipe.saved_corrections_of(Path(reader.name))
    rendering = _Rendering(reader, recipe, saved, threads, progress=lambda _fraction: None)
    writer = WavWriter(pipe, reader.rate, reader.channels, speakers=reader.speakers)
    for (mix,) in rendering.blocks():
        writer.write(mix)
        pipe.flush()
    return rendering.notes()
