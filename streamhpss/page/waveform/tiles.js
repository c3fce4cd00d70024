// A song's levels, fetched in tiles as they come into view. Memory does not grow with its length.

import { LANES } from "./surface.js";

/** @import { Client } from "../client.js" */
/** @import { Peaks } from "../types.js" */

const COLUMNS = 256;
// A column lasts this long at level 0, and twice as long at each level above.
const FINEST_SECONDS = 0.005;
const TOP_LEVEL = 20;
const MAX_TILES = 200;
const MAX_REQUESTS = 4;
const RETRY_MS = 500;

/**
 * The columns of a stretch of the song. A level is NaN where the song is not separated yet.
 * @typedef {object} Columns
 * @property {number} start The time of the first.
 * @property {number} seconds The length of each.
 * @property {{peak: Float32Array, rms: Float32Array}[]} lanes
 */

export class Tiles {
  loudest = 0;
  /** In the order of their last use. @type {Map<string, {version: number, peaks: Peaks}>} */
  #tiles = new Map();
  /** @type {Set<string>} */
  #requested = new Set();
  #client;
  #onChange;

  /**
   * @param {Client} client
   * @param {() => void} onChange
   */
  constructor(client, onChange) {
    this.#client = client;
    this.#onChange = onChange;
  }

  /**
   * Gives what is known now, from a coarser tile if need be, and asks for the rest.
   * @param {number} start
   * @param {number} end
   * @param {number} pixels
   * @returns {Columns}
   */
  read(start, end, pixels) {
    const level = Math.max(Math.round(Math.log2((end - start) / pixels / FINEST_SECONDS)), 0);
    const seconds = FINEST_SECONDS * 2 ** level;
    const first = Math.floor(start / seconds);
    const count = Math.ceil(end / seconds) - first;
    const unknown = () => new Float32Array(count).fill(NaN);
    const lanes = LANES.map(() => ({ peak: unknown(), rms: unknown() }));
    for (let index = Math.floor(first / COLUMNS); index * COLUMNS < first + count; index++) {
      this.#refresh(level, index);
      const found = this.#nearest(level, index);
      if (!found) continue;
      const from = Math.max(index * COLUMNS, first);
      const to = Math.min((index + 1) * COLUMNS, first + count);
      LANES.forEach(({ stem }, lane) => {
        const { peak, rms } = found.peaks.stems[stem];
        for (let column = from; column < to; column++) {
          const at = Math.floor(column / found.scale) % COLUMNS;
          lanes[lane].peak[column - first] = peak[at] ?? NaN;
          lanes[lane].rms[column - first] = rms[at] ?? NaN;
        }
      });
    }
    return { start: first * seconds, seconds, lanes };
  }

  /**
   * @param {number} level
   * @param {number} index
   */
  #nearest(level, index) {
    for (let above = level; above <= TOP_LEVEL; above++) {
      const scale = 2 ** (above - level);
      const key = `${above}/${Math.floor(index / scale)}`;
      const tile = this.#tiles.get(key);
      if (!tile) continue;
      this.#tiles.delete(key);
      this.#tiles.set(key, tile);
      return { peaks: tile.peaks, scale };
    }
    return null;
  }

  /**
   * @param {number} level
   * @param {number} index
   */
  async #refresh(level, index) {
    const key = `${level}/${index}`;
    const version = this.#client.state.song?.waveform_version;
    if (version === undefined || this.#tiles.get(key)?.version === version) return;
    if (this.#requested.has(key) || this.#requested.size >= MAX_REQUESTS) return;
    this.#requested.add(key);
    const seconds = COLUMNS * FINEST_SECONDS * 2 ** level;
    const range = { start: index * seconds, end: (index + 1) * seconds, columns: COLUMNS };
    /** @type {Peaks | null} */
    const peaks = await this.#client.query("get_peaks", range);
    if (peaks) {
      this.loudest = peaks.loudest || this.loudest;
      this.#tiles.set(key, { version, peaks });
      const [oldest] = this.#tiles.keys();
      if (this.#tiles.size > MAX_TILES) this.#tiles.delete(oldest);
    } else {
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
    this.#requested.delete(key);
    this.#onChange();
  }
}
