/** Downloading, decompressing and compiling the engine's files, away from the audio thread. */

/** @import { EngineFiles } from "./engine.js" */
import build from "./build.js";

/** @type {Map<string, Promise<any>>} */
const loaded = new Map();

/**
 * Fetch and decode a file once. One that failed is tried again at the next call.
 * @template T
 * @param {string} name
 * @param {(response: Response) => Promise<T>} decode
 * @returns {Promise<T>}
 */
function load(name, decode) {
  const url = new URL(name, import.meta.url);
  const attempt = async () => {
    try {
      const response = await fetch(url);
      if (!response.ok) throw new Error(`the server answered ${response.status}`);
      return await decode(response).catch((cause) => {
        throw new Error("it is damaged, or this browser is too old", { cause });
      });
    } catch (cause) {
      loaded.delete(name);
      const { message } = /** @type {Error} */ (cause);
      throw new Error(`streamhpss: could not load ${url}: ${message}`, { cause });
    }
  };
  const result = loaded.get(name) ?? attempt();
  loaded.set(name, result);
  return result;
}

/**
 * `compileStreaming` would need the server to know WebAssembly's MIME type.
 * @param {Response} response
 */
async function compile(response) {
  return WebAssembly.compile(await response.arrayBuffer());
}

/**
 * Inflate a pack, and put each word's four bytes back together.
 * @param {Response} response
 */
async function decompress(response) {
  const stream = response.body?.pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const count = planes.length / 4;
  const words = new Uint32Array(count);
  for (let n = 0; n < count; n++) {
    words[n] =
      planes[n] |
      (planes[n + count] << 8) |
      (planes[n + 2 * count] << 16) |
      (planes[n + 3 * count] << 24);
  }
  return words.buffer;
}

/**
 * The prepared rate that the engine uses for this one. core.c makes the same choice.
 * @param {number} rate
 */
export function nearestRate(rate) {
  if (!(rate >= build.lowestRate && rate <= build.highestRate)) {
    throw new RangeError(
      `streamhpss: cannot run at ${rate} Hz; ` +
        `give the context a sampleRate from ${build.lowestRate} to ${build.highestRate} Hz`,
    );
  }
  /** @param {{rate: number}} entry */
  const ratio = (entry) => Math.max(entry.rate / rate, rate / entry.rate);
  return build.rates.reduce((best, entry) => (ratio(entry) < ratio(best) ? entry : best));
}

/**
 * @param {number} rate
 * @returns {Promise<EngineFiles>}
 */
export async function loadEngine(rate) {
  const names = [build.sharedPack, nearestRate(rate).pack];
  const [module, packs] = await Promise.all([
    load(build.code, compile),
    Promise.all(names.map((name) => load(name, decompress))),
  ]);
  return { module, packs, rate };
}
