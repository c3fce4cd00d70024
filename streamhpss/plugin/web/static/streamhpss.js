/** A drum fader for the Web Audio API. streamhpss.d.ts describes it. */

/** @import { Fader, FaderOptions } from "./streamhpss.js" */
import build from "./engine/build.js";
import { loadEngine, nearestRate } from "./engine/load.js";

/**
 * The index of an option's value among its choices.
 * @param {string} name
 * @param {unknown} value
 * @param {readonly unknown[]} choices
 */
function choose(name, value, choices) {
  if (choices.includes(value)) return choices.indexOf(value);
  const given = JSON.stringify(value);
  throw new RangeError(`streamhpss: ${name} cannot be ${given}; choose from ${choices.join(", ")}`);
}

/**
 * An AudioWorkletNode exists only in a secure context, so this cannot be a subclass of it: importing
 * the module would fail before `createFader` could say why.
 * @param {AudioWorkletNode} node
 * @param {string[]} stems
 */
function asFader(node, stems) {
  const { sampleRate } = node.context;
  const { delays } = nearestRate(sampleRate);
  /** @param {string} name */
  const parameter = (name) => /** @type {AudioParam} */ (node.parameters.get(name));
  const mode = () => Math.round(parameter("latency_mode").value);
  const members = {
    get latency() {
      return build.latencies[mode()];
    },
    set latency(name) {
      parameter("latency_mode").value = choose("latency", name, build.latencies);
    },
    get genre() {
      return build.genres[Math.round(parameter("genre").value)];
    },
    set genre(name) {
      parameter("genre").value = choose("genre", name, build.genres);
    },
    get delayFrames() {
      return delays[mode()];
    },
    get delay() {
      return delays[mode()] / sampleRate;
    },
    stems: Object.freeze([...stems]),
    dispose() {
      node.disconnect();
      node.port.postMessage("dispose");
    },
  };
  const descriptors = Object.getOwnPropertyDescriptors(members);
  return /** @type {Fader} */ (Object.defineProperties(node, descriptors));
}

/**
 * Wait until the processor has its engine.
 * @param {AudioWorkletNode} node
 */
async function started(node) {
  try {
    await new Promise((resolve, reject) => {
      node.port.onmessage = resolve;
      node.onprocessorerror = ({ message }) =>
        reject(new Error(`streamhpss: the engine did not start: ${message}`));
    });
  } finally {
    node.port.onmessage = node.onprocessorerror = null;
  }
}

/**
 * @param {BaseAudioContext} context
 * @param {FaderOptions} [options]
 * @returns {Promise<Fader>}
 */
export async function createFader(context, options = {}) {
  const { latency = build.defaultLatency, genre = build.genres[0], channels = 2 } = options;
  const parameterData = {
    latency_mode: choose("latency", latency, build.latencies),
    genre: choose("genre", genre, build.genres),
  };
  choose("channels", channels, [1, 2]);
  if (!context.audioWorklet) {
    throw new Error("streamhpss: an AudioWorklet needs a page from https:// or from localhost");
  }
  const worklet = new URL("engine/worklet.js", import.meta.url);
  const [files] = await Promise.all([
    loadEngine(context.sampleRate),
    context.audioWorklet.addModule(worklet).catch((error) => {
      throw new Error(`streamhpss: could not load ${worklet}: ${error.message}`);
    }),
  ]);
  const stems = options.stems ? build.stems : [];
  const frames = Reflect.get(context, "renderQuantumSize") ?? 128;
  const node = new AudioWorkletNode(context, build.code, {
    channelCount: channels,
    channelCountMode: "explicit",
    numberOfOutputs: 1 + stems.length,
    outputChannelCount: Array(1 + stems.length).fill(channels),
    parameterData,
    processorOptions: { files, channels, frames, hasStems: stems.length > 0 },
  });
  // A browser need not run an offline context's processors before it starts to render.
  if (context instanceof AudioContext) await started(node);
  return asFader(node, stems);
}
