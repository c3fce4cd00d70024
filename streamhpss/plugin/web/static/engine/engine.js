/** One running instance of the WebAssembly engine, on any thread. web.c is its other side. */

import build from "./build.js";

const WORD_BYTES = 4;

/**
 * What `loadEngine` gives. It can be posted to a worklet or a worker.
 * @typedef {{module: WebAssembly.Module, packs: ArrayBuffer[], rate: number}} EngineFiles
 */

/**
 * @typedef {object} Exports
 * @property {WebAssembly.Memory} memory
 * @property {() => void} _initialize
 * @property {() => number} content
 * @property {() => number} values
 * @property {(product: number, rate: number, channels: number, frames: number) => number} start
 * @property {(frames: number) => void} process
 */

/**
 * Copy each part of a pack to its place. packs.py describes the format.
 * @param {ArrayBuffer} pack
 * @param {Uint8Array} content
 */
function unpack(pack, content) {
  const [count] = new Uint32Array(pack, 0, 1);
  const table = new Uint32Array(pack, WORD_BYTES, 2 * count);
  let at = table.byteOffset + table.byteLength;
  for (let n = 0; n < table.length; n += 2) {
    content.set(new Uint8Array(pack, at, table[n + 1]), table[n]);
    at += WORD_BYTES * Math.ceil(table[n + 1] / WORD_BYTES);
  }
}

export class Engine {
  /**
   * @param {object} options
   * @param {EngineFiles} options.files
   * @param {number} options.channels
   * @param {number} options.frames The most that one call of `process` takes.
   * @param {boolean} options.hasStems
   */
  constructor({ files, channels, frames, hasStems }) {
    const wasm = /** @type {Exports} */ (new WebAssembly.Instance(files.module).exports);
    wasm._initialize();
    for (const pack of files.packs)
      unpack(pack, new Uint8Array(wasm.memory.buffer, wasm.content()));
    const address = wasm.start(Number(hasStems), files.rate, channels, frames);
    if (!address) throw new RangeError("out of memory");
    const audio = new Float32Array(wasm.memory.buffer, address);
    /** For the mix and then each stem, its channels. The input goes in the place of the mix. */
    this.outputs = Array.from({ length: hasStems ? 1 + build.stems.length : 1 }, (_, output) =>
      Array.from({ length: channels }, (_, channel) => {
        const start = (output * channels + channel) * frames;
        return audio.subarray(start, start + frames);
      }),
    );
    /** A value for each of `build.controls`. */
    this.values = new Float32Array(wasm.memory.buffer, wasm.values(), build.controls.length);
    this.values.set(build.controls.map((control) => control.defaultValue));
    this.process = wasm.process;
  }
}
