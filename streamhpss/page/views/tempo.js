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

  function drawGivenBpm() {
    const given = client.state.song?.beats?.given_bpm;
    bpm.value = given ? `${+given.toFixed(1)}` : "";
  }

  bpm.addEventListener("change", () => {
    if (bpm.validity.valid) {
      client.send("set_tempo", { bpm: bpm.value ? bpm.valueAsNumber : null });
    } else {
      client.refuse(`the tempo must be from ${bpm.min} to ${bpm.max} BPM`);
      drawGivenBpm();
    }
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
  client.watch(({ song }) => song?.beats?.given_bpm, drawGivenBpm);
  client.watch(
    ({ song }) => song?.beats?.given_meter,
    (given) => (meter.value = `${given ?? ""}`),
  );
}
