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
    Sound,
    latency_help,
    method_help,
    parse_assignments,
    preset_help,
    set_option,
    with_flags,
)
from streamhpss.cli.terminal import progress_display, result
from streamhpss.errors import plain
from streamhpss.parameters import DEFAULT_LATENCY, LATENCIES, choose, parse_options

if TYPE_CHECKING:
    from streamhpss.evaluate.scoring import Contender

JSON_VERSION = 1
Table = dict[str, dict[str, float]]
_MEASURES = {"si_sdr": "SI-SDR", "sdr": "SDR", "sir": "SIR", "sar": "SAR"}
_LEAKS = {"rest_leak": "rest only", "drums_leak": "drums only"}


@click.command("evaluate")
@click.argument("folder", type=Path)
@click.option(
    "--method", "methods", metavar="M", multiple=True, help=f"Repeat to compare. {method_help}"
)
@click.option(
    "--preset", "presets", metavar="P", multiple=True, help=f"Repeat to compare. {preset_help}"
)
@click.option("--streaming", is_flag=True, help="Score the live engine. --latency implies it.")
@click.option(
    "--latency", "latencies", metavar="L", multiple=True, help=f"Repeat to compare. {latency_help}"
)
@set_option
@click.option(
    "--estimates",
    metavar="DIR",
    type=Path,
    multiple=True,
    help="Also score another tool's DIR/SONG/drums.*. Repeat to compare.",
)
@click.option("--quick", is_flag=True, help="The drum SDRs alone, several times faster.")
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

    FOLDER holds a folder for each song: with files named drums and rest, or with the stems of
    MUSDB18-HQ or MedleyDB.
    """
    from streamhpss.evaluate.estimates import find_estimate
    from streamhpss.evaluate.scoring import IDEAL, NOTHING, averaged, score_song
    from streamhpss.evaluate.songs import find_songs

    modes: list[str | None] = [
        *dict.fromkeys(
            choose("latency", name, LATENCIES) for name in _listed(latencies) if name is not None
        )
    ] or [DEFAULT_LATENCY if streaming else None]
    contenders = _contenders(methods, presets, modes, assignments)
    songs, rows = find_songs(folder), defaultdict[str, Table](dict)
    tools: dict[str, Path] = {}
    for tool in estimates:
        label = tool.resolve().name
        tools[f"{tool}/" if label in (*tools, *contenders, NOTHING, IDEAL) else label] = tool
    files = {
        song.name: {label: find_estimate(tool, song.name) for label, tool in tools.items()}
        for song in songs
    }
    with progress_display() as display:
        bar = display.add_task("", total=len(songs) * (len(contenders) + len(tools) + 2))
        for song in songs:
            display.update(bar, description=plain(song.name))
            scored = score_song(song, list(contenders.values()), files[song.name], quick)
            for label, scores in scored:
                rows[label][song.name] = scores
                display.advance(bar)
    means = {label: averaged([*row.values()], statistics.fmean) for label, row in rows.items()}
    medians = {label: averaged([*row.values()], statistics.median) for label, row in rows.items()}
    if as_json:
        results = {
            label: {
                **({"latency": contenders[label].latency} if label in contenders else {}),
                "mean": _rounded(means[label]),
                "median": _rounded(medians[label]),
                "songs": {song: _rounded(scores) for song, scores in row.items()},
            }
            for label, row in rows.items()
        }
        report = {
            "version": JSON_VERSION,
            "streaming": modes != [None],
            "latency": modes[0] if len(modes) == 1 else None,
            "results": results,
        }
        for line in json.dumps(report, indent=2).splitlines():
            result(line)
        return
    by_song = {
        song.name: {label: rows[label][song.name]["drum_sdr"] for label in rows} for song in songs
    }
    # The space keeps it apart from a song of that name.
    by_song["mean "] = {label: scores["drum_sdr"] for label, scores in means.items()}
    by_song["mean, A-weighted"] = {label: scores["drum_sdr_a"] for label, scores in means.items()}
    by_song["median, as museval"] = {label: medians[label]["drum_sdr_museval"] for label in rows}
    named = " and ".join(filter(None, modes))
    heading = f"Drum SDR in dB, {f'streaming at {named} latency' if named else 'whole signal'}"
    _print(heading, by_song, {label: label for label in rows})
    if not quick:
        for stem in ("percussive", "harmonic"):
            _print(
                f"The {stem} stem, mean dB", means, {f"{stem}_{k}": v for k, v in _MEASURES.items()}
            )
        heading = "Level of the stem that should be silent, mean dB against the input"
        _print(heading, {label: means[label] for label in contenders}, _LEAKS)


def _contenders(
    methods: Iterable[str],
    presets: Iterable[str],
    modes: list[str | None],
    assignments: Iterable[str],
) -> dict[str, "Contender"]:
    """Each method under each preset in each mode, by its label. A mode is a latency, or None."""
    from streamhpss.evaluate.scoring import Contender
    from streamhpss.methods import check_settings

    assigned = parse_assignments(assignments)
    streaming = modes != [None]
    contenders = {}
    for method, preset in itertools.product(_listed(methods), _listed(presets)):
        options = with_flags(assigned, parse_options({"method": method} if method else {}))
        settings = Sound(preset, None, options).settings(streaming)
        check_settings(settings, streaming)
        for mode in modes:
            parts = settings["method"], preset, mode if len(modes) > 1 else None
            label = ", ".join(filter(None, parts))
            contenders[label] = Contender(label, settings, mode)
    return contenders


def _listed(values: Iterable[str]) -> list[str | None]:
    """Repeated options, or one with commas; a file's name may hold commas itself."""
    parts = [[value] if Path(value).suffix else value.split(",") for value in values]
    return [*itertools.chain(*parts)] or [None]


def _rounded(scores: dict[str, float]) -> dict[str, float | None]:
    return {key: None if math.isnan(value) else round(value, 4) for key, value in scores.items()}


def _print(heading: str, table: Table, columns: dict[str, str]) -> None:
    lines = [["", *columns.values()]] + [
        [plain(name), *("-" if math.isnan(row[key]) else f"{row[key]:.2f}" for key in columns)]
        for name, row in table.items()
    ]
    first, *others = (max(map(len, column)) for column in zip(*lines, strict=True))
    result(heading)
    for name, *cells in lines:
        result("   ".join([name.ljust(first), *map(str.rjust, cells, others)]))
    result()
