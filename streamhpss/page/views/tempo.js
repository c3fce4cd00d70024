// The song's tempo and meter, and the dialog that corrects them.

import { byId, setOptions, setText, show } from "../dom.js";

/** @import { Client } from "../client.js" */
/** @import { BeatsState } from "../types.js" */

const METERS = [2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12];

/** @param {BeatsState | undefined} beats */
function tempoText(beats) {
  if (beats?.bpm) return `${Math.round(beats.bpm)} BPM`;
  return beats?.state === "none" ? "No beat" : "Finding the beat…";
}

/** @param {Client} client */
export function mountTempo(client) {
  const bpm = byId("bpm", HTMLInputElement);
  const meter = byId("meter", HTMLSelectElement);
  /** @type {[string, string][]} */
  const choices = METERS.map((beats) => [`${beats}`, `${beats}`]);
  setOptions(meter, [["", "Automatic"], ...choices], "");

  bpm.addEventListener("change", () => {
    client.send("set_tempo", { bpm: bpm.value ? bpm.valueAsNumber : null });
  });
  meter.addEventListener("change", () => {
    client.send("set_meter", { beats: Number(meter.value) || null });
  });
  byId("downbeat").addEventListener("click", () => {
    client.send("set_downbeat", { seconds: client.state.song?.position });
  });

  client.each(({ song }) => {
    show(byId("tempo"), song?.beats);
    setText(byId("tempo-text"), tempoText(song?.beats));
    const meter = song?.beats?.meter;
    setText(byId("tempo-now"), tempoText(song?.beats) + (meter ? `, ${meter} in a bar` : ""));
  });
  client.watch(
    ({ song }) => [song?.beats?.given_bpm, song?.beats?.given_meter],
    ([givenBpm, givenMeter]) => {
      bpm.value = givenBpm ? `${+givenBpm.toFixed(1)}` : "";
      meter.value = `${givenMeter ?? ""}`;
    },
  );
}
