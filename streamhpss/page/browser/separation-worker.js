// The first message sets the engine up. Each later one is a chunk of audio, and gets its outputs.

import { Engine } from "../engine/engine.js";

onmessage = ({ data: { files, values, frames } }) => {
  const engine = new Engine({ files, channels: 2, frames, hasStems: true });
  engine.values.set(values);
  onmessage = ({ data }) => {
    engine.outputs[0].forEach((samples, channel) => samples.set(data[channel]));
    engine.process(frames);
    // Posting a view would copy the engine's whole memory.
    const outputs = engine.outputs.map((output) => output.map((samples) => samples.slice()));
    postMessage(outputs, { transfer: outputs.flat().map((samples) => samples.buffer) });
  };
};
