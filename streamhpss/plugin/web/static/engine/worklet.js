/** The processor, on the audio thread. Only its constructor allocates. */

import build from "./build.js";
import { Engine } from "./engine.js";

const NAMES = build.controls.map((control) => control.name);

class FaderProcessor extends AudioWorkletProcessor {
  // The engine smooths every change, so one value for each block is enough.
  static parameterDescriptors = build.controls.map((control) => ({
    ...control,
    automationRate: "k-rate",
  }));

  /** @param {AudioWorkletNodeOptions} options */
  constructor(options) {
    super();
    /** @type {Engine | null} */
    this.engine = new Engine(options.processorOptions);
    this.port.onmessage = ({ data }) => {
      if (data === "dispose") this.engine = null;
    };
    this.port.postMessage("started");
  }

  /**
   * Its loops count, since an iterator is an allocation.
   * @param {Float32Array[][]} inputs
   * @param {Float32Array[][]} outputs
   * @param {Record<string, Float32Array>} parameters
   */
  process(inputs, outputs, parameters) {
    const { engine } = this;
    if (!engine) return false;
    for (let n = 0; n < NAMES.length; n++) {
      const values = parameters[NAMES[n]];
      // `set` boxes no number, even in the interpreter. A page may have asked for a-rate.
      if (values.length === 1) engine.values.set(values, n);
      else engine.values[n] = values[0];
    }
    const mix = engine.outputs[0];
    for (let channel = 0; channel < mix.length; channel++) {
      // An input has no channels while nothing plays into it.
      if (channel < inputs[0].length) mix[channel].set(inputs[0][channel]);
      else mix[channel].fill(0);
    }
    engine.process(mix[0].length);
    for (let output = 0; output < outputs.length; output++) {
      for (let channel = 0; channel < outputs[output].length; channel++) {
        outputs[output][channel].set(engine.outputs[output][channel]);
      }
    }
    return true;
  }
}

registerProcessor(build.code, FaderProcessor);
