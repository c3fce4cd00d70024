// A DynamicsCompressorNode would add 6 ms of delay, and change the level of quiet sound too.

import { Limiter } from "./limiter.js";

class LimiterProcessor extends AudioWorkletProcessor {
  limiter = new Limiter(sampleRate);

  /**
   * @param {Float32Array[][]} inputs
   * @param {Float32Array[][]} outputs
   */
  process(inputs, outputs) {
    for (let n = 0; n < inputs[0].length; n++) outputs[0][n].set(inputs[0][n]);
    this.limiter.process(outputs[0]);
    return true;
  }
}

registerProcessor("limiter", LimiterProcessor);
