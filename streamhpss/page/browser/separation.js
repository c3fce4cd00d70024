// Running a song through an engine of its own in a worker, faster than it plays.

import build from "../engine/build.js";
import { loadEngine, nearestRate } from "../engine/load.js";

const CHUNK_FRAMES = 2 ** 15;
// The engine separates better once it has heard this much of the song.
const RUN_UP_SECONDS = 16;
const LATENCY_MODE = build.controls.findIndex(({ name }) => name === "latency_mode");

/**
 * @param {Worker} worker
 * @param {Float32Array[]} channels
 * @returns {Promise<Float32Array[][]>}
 */
function exchange(worker, channels) {
  return new Promise((resolve, reject) => {
    worker.onmessage = ({ data }) => resolve(data);
    worker.onerror = (event) => {
      event.preventDefault();
      reject(new Error(event.message ?? "its worker did not load"));
    };
    worker.postMessage(channels);
  });
}

/**
 * Yields the passage in pieces, without the engine's delay. Each is (outputs, 2 channels, frames),
 * and its outputs are the mix and then each of `build.stems`. It ends early if `signal` aborts.
 * @param {AudioBuffer} buffer Mono or stereo.
 * @param {{start: number, end: number}} passage In frames.
 * @param {number[]} values One for each of `build.controls`.
 * @param {AbortSignal} signal
 * @returns {AsyncGenerator<Float32Array[][]>}
 */
export async function* separate(buffer, { start, end }, values, signal) {
  const rate = buffer.sampleRate;
  const delay = nearestRate(rate).delays[values[LATENCY_MODE]];
  const files = await loadEngine(rate);
  const worker = new Worker(new URL("separation-worker.js", import.meta.url), { type: "module" });
  try {
    worker.postMessage({ files, values, frames: CHUNK_FRAMES });
    for (
      let at = Math.max(start - RUN_UP_SECONDS * rate, 0);
      at < end + delay;
      at += CHUNK_FRAMES
    ) {
      const channels = [0, buffer.numberOfChannels - 1].map((channel) => {
        const samples = new Float32Array(CHUNK_FRAMES);
        if (at < buffer.length) buffer.copyFromChannel(samples, channel, at);
        return samples;
      });
      const outputs = await exchange(worker, channels);
      if (signal.aborted) return;
      const first = Math.max(start + delay - at, 0);
      if (first >= CHUNK_FRAMES) continue;
      yield outputs.map((output) => output.map((all) => all.subarray(first, end + delay - at)));
    }
  } finally {
    worker.terminate();
  }
}
