"""``streamhpss evaluate``."""

import itertools
import json
import math
import statistics
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from streamhpss.cli.options import (
    SoundOptions,
    latency_help,
    method_help,
    parse_assignments,
    preset_help,
    set_option,
    with_flags,
)
from streamhpss.cli.terminal import print_result, progress_display
from streamhpss.errors import printable
from streamhpss.parameters import DEFAULT_LATENCY, LATENCIES, choose, parse_options

if TYPE_CHECKING:
    from streamhpss.evaluate.scoring import Configuration

JSON_VERSION = 1
# Numbers by row and then by column.
Table = dict[str, dict[str, float]]
_METRIC_COLUMNS = {"si_sdr": "SI-SDR", "sdr": "SDR", "sir": "SIR", "sar": "SAR"}
_STEM_TITLES = {"percussive": "The drums", "harmonic": "The rest"}
_LEAK_COLUMNS = {"rest_leak": "rest only", "drums_leak": "drums only"}


@click.command("evaluate")
@click.argument("folder", type=Path)
@click.option("--method", "methods", metavar="METHOD", multiple=True, help=method_help)
@click.option("--preset", "presets", metavar="PRESET", multiple=True, help=preset_help)
@click.option("--streaming", is_flag=True, help="Score the live engine. --latency implies it.")
@click.option("--latency", "latencies", metavar="LATENCY", multiple=True, help=latency_help)
@set_option
@click.option(
    "--estimates",
    metavar="DIR",
    type=Path,
    multiple=True,
    help="Also score the drums that another tool separated, saved as DIR/SONG/drums.wav "
    "or in any other format.",
)
@click.option(
    "--quick", is_flag=True, help="Score only the drum SDR, which is several times faster."
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with every song's scores.")
def command(
    folder: Path,
    methods: tuple[str, ...],
    presets: tuple[str, ...],
    streaming: bool,
    latencies: tuple[str, ...],
    assignments: tuple[str, ...],
    estimates: tuple[Path, ...],
    quick: bool,
    as_json: bool,
) -> None:
    """Score separations of songs whose true stems are known.

    FOLDER has a folder for each song. That holds two audio files named drums and rest, or stems as
    in MUSDB18-HQ or MedleyDB.

    To compare several, repeat --method, --preset, --latency or --estimates.
    """
    from streamhpss.evaluate.scoring import averaged

    named = [name for name in _split_commas(latencies) if name is not None]
    # A mode is a latency, or None for the whole signal.
    modes: list[str | None] = [*dict.fromkeys(choose("latency", name, LATENCIES) for name in named)]
    modes = modes or [DEFAULT_LATENCY if streaming else None]
    configurations = _configurations(methods, presets, modes, assignments)
    scores = _score_songs(folder, configurations, estimates, quick)
    means = {label: averaged([*row.values()], statistics.fmean) for label, row in scores.items()}
    medians = {label: averaged([*row.values()], statistics.median) for label, row in scores.items()}
    if as_json:
        _print_json(scores, means, medians, configurations, modes)
        return
    _print_drum_sdrs(scores, means, medians, modes)
    if not quick:
        for stem, title in _STEM_TITLES.items():
            columns = {f"{stem}_{metric}": name for metric, name in _METRIC_COLUMNS.items()}
            _print_table(f"{title}, mean dB", means, columns)
        heading = "Leakage into the other stem, given one stem alone: mean dB against the input"
        _print_table(heading, {label: means[label] for label in configurations}, _LEAK_COLUMNS)


def _score_songs(
    folder: Path, configurations: dict[str, "Configuration"], estimates: Iterable[Path], quick: bool
) -> dict[str, Table]:
    """For the label of each configuration, other tool and baseline, each song's scores."""
    from streamhpss.evaluate.estimates import find_estimate
    from streamhpss.evaluate.scoring import IDEAL, NOTHING, score_song
    from streamhpss.evaluate.songs import find_songs

    songs = find_songs(folder)
    baselines = (NOTHING, IDEAL)
    tools: dict[str, Path] = {}
    for tool in estimates:
        label = tool.resolve().name
        is_taken = label in (*tools, *configurations, *baselines)
        tools[f"{tool}/" if is_taken else label] = tool
    # Find every estimate first, so that a missing one is reported before the slow part.
    files = {
        song.name: {label: find_estimate(tool, song.name) for label, tool in tools.items()}
        for song in songs
    }
    scores = defaultdict[str, Table](dict)
    with progress_display() as display:
        rows_per_song = len(configurations) + len(tools) + len(baselines)
        bar = display.add_task("", total=len(songs) * rows_per_song)
        for song in songs:
            display.update(bar, description=printable(song.name))
            rows = score_song(song, list(configurations.values()), files[song.name], quick)
            for label, row in rows:
                scores[label][song.name] = row
                display.advance(bar)
    return scores


def _print_json(
    scores: dict[str, Table],
    means: Table,
    medians: Table,
    configurations: dict[str, "Configuration"],
    modes: list[str | None],
) -> None:
    results = {
        label: {
            **({"latency": configurations[label].latency} if label in configurations else {}),
            "mean": _rounded(means[label]),
            "median": _rounded(medians[label]),
            "songs": {song: _rounded(row) for song, row in songs.items()},
        }
        for label, songs in scores.items()
    }
    report = {
        "version": JSON_VERSION,
        "streaming": modes != [None],
        "latency": modes[0] if len(modes) == 1 else None,
        "results": results,
    }
    for line in json.dumps(report, indent=2).splitlines():
        print_result(line)


def _print_drum_sdrs(
    scores: dict[str, Table], means: Table, medians: Table, modes: list[str | None]
) -> None:
    """A row for each song and for each average, and a column for each label."""
    table = defaultdict[str, dict[str, float]](dict)
    for label, songs in scores.items():
        for song, row in songs.items():
            table[song][label] = row["drum_sdr"]
    # The trailing space keeps this row apart from a song that is called "mean".
    table["mean "] = {label: row["drum_sdr"] for label, row in means.items()}
    table["mean, A-weighted"] = {label: row["drum_sdr_a"] for label, row in means.items()}
    table["median, as museval"] = {label: row["drum_sdr_museval"] for label, row in medians.items()}
    latencies = " and ".join(filter(None, modes))
    mode = f"streaming at {latencies} latency" if latencies else "whole signal"
    _print_table(f"Drum SDR in dB, {mode}", table, {label: label for label in scores})


def _configurations(
    methods: Iterable[str],
    presets: Iterable[str],
    modes: list[str | None],
    assignments: Iterable[str],
) -> dict[str, "Configuration"]:
    """Every combination of method, preset and mode, by its label."""
    from streamhpss.evaluate.scoring import Configuration
    from streamhpss.methods import check_settings

    assigned = parse_assignments(assignments)
    streaming = modes != [None]
    configurations = {}
    for method, preset in itertools.product(_split_commas(methods), _split_commas(presets)):
        options = with_flags(assigned, parse_options({"method": method} if method else {}))
        settings = SoundOptions(preset, latency=None, options=options).settings(streaming)
        check_settings(settings, streaming)
        for mode in modes:
            parts = settings["method"], preset, mode if len(modes) > 1 else None
            label = ", ".join(filter(None, parts))
            configurations[label] = Configuration(label, settings, mode)
    return configurations


def _split_commas(values: Iterable[str]) -> list[str | None]:
    """Split values at commas, except for file names. With no values it returns ``[None]``."""
    parts = [[value] if Path(value).suffix else value.split(",") for value in values]
    return [*itertools.chain(*parts)] or [None]


def _rounded(scores: dict[str, float]) -> dict[str, float | None]:
    return {key: None if math.isnan(value) else round(value, 4) for key, value in scores.items()}


def _print_table(heading: str, table: Table, columns: dict[str, str]) -> None:
    """``columns`` maps each column's key to its title."""
    lines = [["", *columns.values()]] + [
        [printable(name), *("-" if math.isnan(row[key]) else f"{row[key]:.2f}" for key in columns)]
        for name, row in table.items()
    ]
    name_width, *cell_widths = (max(map(len, column)) for column in zip(*lines, strict=True))
    print_result(heading)
    for name, *cells in lines:
        print_result("   ".join([name.ljust(name_width), *map(str.rjust, cells, cell_widths)]))
    print_result()
