"""The app under JACK, with its page in Chromium: a fader's delay, xruns, and an hour-long song."""

import shutil
import statistics
import tempfile
import time
from argparse import Namespace
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import soundfile
from playwright.sync_api import Browser, Page

from app_rig import Remote, running_app
from benchmarks import row, song
from browser_rig import chromium, chromium_path
from jack_rig import RATE, Rig, Server, wait_for
from streamhpss import demo

BLOCK = 256
MOVES = 40
ROUNDS = 3
PAGES = 3
SCROLL_FRAMES = 300
TONE_HERTZ = 1500
UNITY = 100
# A move counts as heard once the level has gone this far: 1 dB.
HEARD_GAIN = 10 ** (-1 / 20)
SEPARATION_SECONDS = 3600
# Asking more often would slow the separation down.
POLL_SECONDS = 0.5

MOVE_FADER = """(slider, position) => {
    slider.value = position;
    const now = Date.now();
    slider.dispatchEvent(new Event("input", { bubbles: true }));
    return now / 1000;
}"""
SCROLL = """async (area, frames) => {
    const times = [];
    for (let n = 0; n <= frames; n++) {
        area.dispatchEvent(new WheelEvent("wheel", { deltaX: 40, cancelable: true }));
        times.push(await new Promise(requestAnimationFrame));
    }
    return times.slice(1).map((time, n) => time - times[n]);
}"""


class TimedBlocks(list):
    """Keeps, with each block, the time at which JACK gave it."""

    def append(self, block: np.ndarray) -> None:
        super().append((time.time(), block))


def open_page(browser: Browser, address: str) -> Page:
    page = browser.new_page(viewport={"width": 1280, "height": 800})
    page.goto(address)
    page.get_by_role("slider", name="Drums").wait_for()
    return page


def is_separated(remote: Remote) -> bool:
    state = remote.state()["song"]
    if not state:
        return False
    peaks = remote.send("get_peaks", start=0, end=state["duration"], columns=1000)
    return None not in peaks["stems"]["harmonic"]["peak"]


def wait_until_settled(remote: Remote) -> None:
    """Until the song is separated, and its beats are found."""

    def has_beats() -> bool:
        return remote.state()["song"]["beats"]["state"] in ("found", "none")

    def is_settled() -> bool:
        time.sleep(POLL_SECONDS)
        return is_separated(remote) and has_beats()

    wait_for(is_settled, SEPARATION_SECONDS)


def fader_delays(server: Server, browser: Browser, folder: Path) -> list[float]:
    """From the slider's event to the block, at the app's JACK port, in which a tone has fallen."""
    tone = 0.25 * np.sin(2 * np.pi * TONE_HERTZ * np.arange(20 * RATE) / RATE)
    soundfile.write(path := folder / "tone.wav", tone, RATE)
    delays = []
    with (
        running_app(folder / "fader", path, "--loop", variables=server.variables) as app,
        app.remote() as remote,
        closing(Rig(server, np.zeros((BLOCK, 2), np.float32))) as rig,
        closing(open_page(browser, app.address)) as page,
    ):
        remote.wait_until_open()
        wait_until_settled(remote)
        rig.patch()
        slider = page.get_by_role("slider", name="Rest", exact=True)
        for _ in range(MOVES):
            slider.evaluate(MOVE_FADER, UNITY)
            wait_for(lambda: np.abs(rig.record(0.1)[1][-BLOCK:]).max() > 0.245)
            with rig.recording(TimedBlocks()) as blocks:
                moved = slider.evaluate(MOVE_FADER, 0)
                wait_for(lambda blocks=blocks: blocks and np.abs(blocks[-1][1]).max() < 0.1)
            quieter = (t for t, block in blocks if np.abs(block[-32:, 2]).max() < 0.25 * HEARD_GAIN)
            delays.append(next(t for t in quieter if t >= moved) - moved)
    return delays


def xruns(server: Server, browser: Browser, folder: Path, seconds: float) -> dict[int, int]:
    """By the number of open pages, which alternates between none and `PAGES`."""
    soundfile.write(path := folder / "song.wav", song(60), demo.RATE)
    counts = {0: 0, PAGES: 0}
    options = "--loop", "--block", BLOCK
    with (
        running_app(folder / "xruns", path, *options, variables=server.variables) as app,
        app.remote() as remote,
    ):
        remote.wait_until_open()
        wait_until_settled(remote)
        for count in [*counts] * ROUNDS:
            with ExitStack() as stack:
                for _ in range(count):
                    stack.enter_context(closing(open_page(browser, app.address)))
                # Chromium's own start and end are not counted.
                time.sleep(2)
                before = remote.state()["audio"]["xruns"]
                time.sleep(seconds / ROUNDS)
                counts[count] += remote.state()["audio"]["xruns"] - before
    return counts


def peak_megabytes(pid: int) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1000


def long_song(server: Server, browser: Browser, folder: Path, minutes: int) -> dict[str, float]:
    path = folder / f"{minutes}.flac"
    with soundfile.SoundFile(path, "w", demo.RATE, 2) as file:
        for minute in [song(60)] * minutes:
            file.write(minute)
    with (
        running_app(folder / f"long-{minutes}", variables=server.variables) as app,
        app.remote() as remote,
        closing(browser.new_page(viewport={"width": 1280, "height": 800})) as page,
    ):
        page.goto(app.address)
        page.get_by_role("button", name="Choose songs").wait_for()
        started = time.perf_counter()
        page.locator("#picker").set_input_files(path)
        wait_for(lambda: (remote.state()["song"] or {}).get("position"), 300)
        opened = time.perf_counter() - started
        remote.send("set_paused", paused=True)
        wait_until_settled(remote)
        filled = time.perf_counter() - started
        frames = []
        # From the closest view outwards, so that each level's tiles have to be fetched.
        for _ in range(12):
            page.keyboard.press("+")
        for _ in range(3):
            frames += page.locator("#waveform").evaluate(SCROLL, SCROLL_FRAMES)
            for _ in range(3):
                page.keyboard.press("-")
        devtools = page.context.new_cdp_session(page)
        devtools.send("HeapProfiler.collectGarbage")
        return {
            "seconds_to_sound": opened,
            "seconds_to_fill": filled,
            "frame_median_ms": statistics.median(frames),
            "frame_p99_ms": float(np.percentile(frames, 99)),
            "app_megabytes": peak_megabytes(app.process.pid),
            "page_megabytes": devtools.send("Runtime.getHeapUsage")["usedSize"] / 1e6,
        }


def run(arguments: Namespace) -> dict:
    print(f"\nThe app, at {RATE} Hz in {BLOCK}-frame blocks")
    if not (shutil.which("jackd") and chromium_path()):
        print("  left out: it needs JACK and Chromium (apt install jackd2 libportaudio2 chromium)")
        return {}
    with (
        Server("benchmark", BLOCK) as server,
        chromium() as browser,
        tempfile.TemporaryDirectory() as name,
    ):
        folder = Path(name)
        delays = [1000 * delay for delay in fader_delays(server, browser, folder)]
        row(f"from a fader's move to its sound, {MOVES} moves", "median", "worst")
        row("", f"{statistics.median(delays):.0f} ms", f"{max(delays):.0f} ms")
        counts = xruns(server, browser, folder, arguments.seconds)
        row(f"xruns in {arguments.seconds:g} s", "no page", f"{PAGES} pages")
        row("", *map(str, counts.values()))
        lengths = max(arguments.minutes // 10, 1), arguments.minutes
        songs = {minutes: long_song(server, browser, folder, minutes) for minutes in lengths}
    row("a song that is picked on the page", *(f"{minutes} min" for minutes in songs))
    for label, key, unit in (
        ("until it plays", "seconds_to_sound", "s"),
        ("until its waveform and bars are whole", "seconds_to_fill", "s"),
        ("a frame while scrolling, median", "frame_median_ms", "ms"),
        ("the same, 99th percentile", "frame_p99_ms", "ms"),
        ("the app's peak memory", "app_megabytes", "MB"),
        ("the page's heap", "page_megabytes", "MB"),
    ):
        row(label, *(f"{figures[key]:.1f} {unit}" for figures in songs.values()))
    return {"fader_ms": delays, "xruns": counts, "songs": songs}
