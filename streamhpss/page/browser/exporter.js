// Saving the open song's mix or stems as files.

/** @import { ExportState } from "../types.js" */
/** @import { Player } from "./player.js" */
import build from "../engine/build.js";
import { Limiter } from "./limiter.js";
import { separate } from "./separation.js";
import tables from "./tables.js";
import { WavWriter } from "./wav.js";

export class Exporter {
  /** @type {ExportState} A file's id is its blob: URL. */
  state = { formats: ["wav"], number: 0, progress: null, files: [] };
  #current = new AbortController();

  /** @param {(text: string) => void} notify */
  constructor(notify) {
    this.notify = notify;
  }

  /**
   * Returns the export's number, and goes on in the background.
   * @param {Player} player
   * @param {number[]} values One for each of `build.controls`.
   * @param {{what: string, between_marks: boolean}} options
   */
  start({ song, buffer, passage }, values, { what, between_marks }) {
    if (this.state.progress !== null) throw new Error("an export is already running");
    for (const { id } of this.state.files) URL.revokeObjectURL(id);
    this.state = { ...this.state, number: this.state.number + 1, progress: 0, files: [] };
    this.#current = new AbortController();
    const { signal } = this.#current;
    const span = between_marks ? passage : { start: 0, end: buffer.length };
    const pieces = separate(buffer, span, values, signal);
    const job = { title: song.title, rate: buffer.sampleRate, frames: span.end - span.start };
    this.#write(pieces, { ...job, isMix: what === "mix", signal }).catch((error) => {
      if (signal.aborted) return;
      this.cancel();
      this.notify(`the export failed: ${error.message}`);
    });
    return this.state.number;
  }

  cancel() {
    this.#current.abort();
    this.state = { ...this.state, progress: null };
  }

  /**
   * The mix is limited, as it is for the speakers. Stems are floats, so they add up to the song.
   * @param {AsyncGenerator<Float32Array[][]>} pieces
   * @param {{title: string, rate: number, frames: number, isMix: boolean, signal: AbortSignal}} job
   */
  async #write(pieces, { title, rate, frames, isMix, signal }) {
    const labels = isMix ? ["Mix"] : build.stems.map((stem) => tables.meters[stem].label);
    const writers = labels.map(() => new WavWriter(rate, !isMix));
    const limiter = new Limiter(rate);
    let done = 0;
    for await (const [mix, ...stems] of pieces) {
      if (isMix) limiter.process(mix);
      (isMix ? [mix] : stems).forEach((channels, n) => writers[n].write(channels));
      done += mix[0].length;
      this.state = { ...this.state, progress: done / frames };
    }
    if (signal.aborted) return;
    const files = labels.map((label, n) => {
      const blob = writers[n].finish();
      const name = `${title}.${label.toLowerCase()}.wav`;
      return { id: URL.createObjectURL(blob), name, label, bytes: blob.size };
    });
    this.state = { ...this.state, progress: null, files };
  }
}
