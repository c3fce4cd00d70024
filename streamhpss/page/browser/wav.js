// Writing a stereo WAV file, piece by piece.

const CHANNELS = 2;
const PCM = 1;
const FLOAT = 3;
const PCM_FULL_SCALE = 2 ** 23;

export class WavWriter {
  /** @type {Blob[]} A browser can move these to its disk. */
  #pieces = [];
  #frames = 0;

  /**
   * @param {number} rate
   * @param {boolean} isFloat 32-bit floats, which cannot clip, or else 24-bit integers.
   */
  constructor(rate, isFloat) {
    this.rate = rate;
    this.isFloat = isFloat;
    this.sampleBytes = isFloat ? 4 : 3;
  }

  /** @param {Float32Array[]} channels */
  write(channels) {
    const frames = channels[0].length;
    const view = new DataView(new ArrayBuffer(frames * CHANNELS * this.sampleBytes));
    for (let n = 0; n < frames * CHANNELS; n++) {
      const sample = channels[n % CHANNELS][Math.floor(n / CHANNELS)];
      const at = n * this.sampleBytes;
      if (this.isFloat) {
        view.setFloat32(at, sample, true);
      } else {
        const whole = Math.min(Math.round(sample * PCM_FULL_SCALE), PCM_FULL_SCALE - 1);
        view.setUint8(at, whole);
        view.setInt16(at + 1, whole >> 8, true);
      }
    }
    this.#pieces.push(new Blob([view]));
    this.#frames += frames;
  }

  finish() {
    const frameBytes = CHANNELS * this.sampleBytes;
    /**
     * @param {string} name
     * @param {BlobPart[]} parts
     */
    const chunk = (name, ...parts) =>
      new Blob([name, Uint32Array.of(new Blob(parts).size), ...parts]);
    const format = chunk(
      "fmt ",
      Uint16Array.of(this.isFloat ? FLOAT : PCM, CHANNELS),
      Uint32Array.of(this.rate, this.rate * frameBytes),
      Uint16Array.of(frameBytes, 8 * this.sampleBytes),
    );
    const length = this.isFloat ? chunk("fact", Uint32Array.of(this.#frames)) : "";
    const file = chunk("RIFF", "WAVE", format, length, chunk("data", ...this.#pieces));
    return new Blob([file], { type: "audio/wav" });
  }
}
