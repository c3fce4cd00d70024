// The levels of a song's stems over time, for its waveform.

/** @import { Peaks } from "../types.js" */
import build from "../engine/build.js";
import { peakAndPower } from "./meters.js";
import { separate } from "./separation.js";

const BIN_SECONDS = 0.005;
// The page fetches its picture again at each new version.
const VERSION_INTERVAL_MS = 250;

export class Overview {
  version = 0;
  #binSeconds = BIN_SECONDS;
  /** @type {{peaks: Float32Array, powers: Float32Array}[]} */
  #stems = [];
  #doneFrames = 0;
  #doneBins = 0;
  #loudest = 0;

  /**
   * Separate what is still missing of the song, until `signal` aborts.
   * @param {AudioBuffer} buffer
   * @param {number[]} values
   * @param {AbortSignal} signal
   */
  async fill(buffer, values, signal) {
    if (this.#doneFrames === buffer.length) return;
    const binFrames = Math.round(BIN_SECONDS * buffer.sampleRate);
    const count = Math.ceil(buffer.length / binFrames);
    this.#binSeconds = binFrames / buffer.sampleRate;
    if (!this.#stems.length) {
      const zeros = () => new Float32Array(count);
      this.#stems = build.stems.map(() => ({ peaks: zeros(), powers: zeros() }));
    }
    const passage = { start: this.#doneFrames, end: buffer.length };
    let shownAt = -Infinity;
    for await (const [, ...stems] of separate(buffer, passage, values, signal)) {
      stems.forEach((channels, stem) => this.#add(stem, channels, binFrames));
      this.#doneFrames += stems[0][0].length;
      const isLast = this.#doneFrames === buffer.length;
      this.#doneBins = isLast ? count : Math.floor(this.#doneFrames / binFrames);
      if (isLast || performance.now() > shownAt + VERSION_INTERVAL_MS) {
        shownAt = performance.now();
        this.version++;
      }
    }
  }

  /**
   * @param {number} start
   * @param {number} end
   * @param {number} columns
   * @returns {Peaks}
   */
  peaks(start, end, columns) {
    const edge = (/** @type {number} */ column) =>
      Math.floor((start + ((end - start) * column) / columns) / this.#binSeconds);
    const stems = build.stems.map((name, stem) => {
      const peak = Array(columns).fill(null);
      const rms = Array(columns).fill(null);
      for (let column = 0; column < columns && edge(column) < this.#doneBins; column++) {
        const first = edge(column);
        const last = Math.min(Math.max(edge(column + 1), first + 1), this.#doneBins);
        const { peaks, powers } = this.#stems[stem];
        peak[column] = peaks.subarray(first, last).reduce((a, b) => Math.max(a, b));
        const sum = powers.subarray(first, last).reduce((a, b) => a + b);
        rms[column] = Math.sqrt(sum / (last - first));
      }
      return [name, { peak, rms }];
    });
    return { stems: Object.fromEntries(stems), loudest: this.#loudest };
  }

  /**
   * A bin may begin in one piece and end in the next.
   * @param {number} stem
   * @param {Float32Array[]} channels
   * @param {number} binFrames
   */
  #add(stem, channels, binFrames) {
    const { peaks, powers } = this.#stems[stem];
    for (let at = 0; at < channels[0].length; ) {
      const bin = Math.floor((this.#doneFrames + at) / binFrames);
      const end = Math.min((bin + 1) * binFrames - this.#doneFrames, channels[0].length);
      const { peak, power } = peakAndPower(channels.map((samples) => samples.subarray(at, end)));
      peaks[bin] = Math.max(peaks[bin], peak);
      powers[bin] += (power * (end - at)) / binFrames;
      this.#loudest = Math.max(this.#loudest, peak);
      at = end;
    }
  }
}
