"""The web's fader in Chromium, compared with `Processor`, and the size of its download."""

import statistics
import tempfile
import time
from argparse import Namespace
from pathlib import Path

from playwright.sync_api import Page

import streamhpss
from benchmarks import row, song
from benchmarks.plugin import BLOCK, RATE, build
from browser_rig import chromium, chromium_path, static_host
from streamhpss.parameters import LATENCIES

SECONDS = 5
# The two take turns, so that a slow spell of the machine affects both.
TURNS = 5
MAX_RATIO = 3.5
MAX_MEGABYTES = 10
_RENDER = """async ([rate, latency]) => {
  const { createFader } = await import("./streamhpss.js");
  const samples = new Float32Array(await (await fetch("song.raw")).arrayBuffer());
  const length = samples.length / 2;
  const context = new OfflineAudioContext(2, length, rate);
  const buffer = context.createBuffer(2, length, rate);
  for (const channel of [0, 1]) buffer.copyToChannel(samples.subarray(channel * length), channel);
  const fader = await createFader(context, { latency });
  fader.parameters.get("percussive_db").value = -12;
  const source = new AudioBufferSourceNode(context, { buffer });
  source.connect(fader).connect(context.destination);
  source.start();
  await new Promise((resolve) => (fader.port.onmessage = resolve));
  const started = performance.now();
  await context.startRendering();
  const seconds = (performance.now() - started) / 1000;
  fader.dispose();
  return seconds;
}"""


def sizes(folder: Path) -> dict:
    """As from a host that compresses nothing. The page counts in full, with its demo song."""
    files = {path: path.stat().st_size for path in folder.rglob("*") if path.is_file()}
    other_rates = set(folder.glob("engine/[0-9]*.bin")) - set(folder.glob(f"engine/{RATE}-*"))
    figures = {
        "one visitor": sum(size for path, size in files.items() if path not in other_rates),
        "whole folder": sum(files.values()),
    }
    for name, size in figures.items():
        verdict = "" if size <= MAX_MEGABYTES * 1e6 else "TOO LARGE"
        row(f"size, {name}", f"{size / 1e6:.2f} MB", verdict)
    return figures


def speed(page: Page, latency: str, preset: str | None) -> dict:
    audio = song(SECONDS)

    def through_processor() -> float:
        processor = streamhpss.Processor(RATE, 2, preset=preset, latency=latency, percussive_db=-12)
        started = time.perf_counter()
        for start in range(0, len(audio), BLOCK):
            processor.process(audio[start : start + BLOCK])
        return time.perf_counter() - started

    turns = [(through_processor(), page.evaluate(_RENDER, [RATE, latency])) for _ in range(TURNS)]
    native, web = (statistics.median(t) * RATE / len(audio) for t in zip(*turns, strict=True))
    verdict = "" if web <= MAX_RATIO * native else "TOO SLOW"
    row(latency, f"{native:.2%}", f"{web:.2%}", f"{web / native:.2f} x", verdict)
    return {"Processor": native, "web": web}


def run(arguments: Namespace) -> dict:
    print(f"\nThe web's fader, stereo at {RATE} Hz")
    if not chromium_path():
        print("  left out: it needs Chromium")
        return {}
    with tempfile.TemporaryDirectory() as name:
        if not build(arguments.preset, "--target", "web", "-o", name):
            return {}
        folder = Path(name)
        figures = sizes(folder)
        song(SECONDS).T.tofile(folder / "song.raw")
        (folder / "blank.html").touch()
        with static_host(folder) as address, chromium() as browser:
            page = browser.new_page()
            page.goto(f"{address}blank.html")
            row("load of a core, by latency", "Processor", "web", "time")
            return figures | {mode: speed(page, mode, arguments.preset) for mode in LATENCIES}
