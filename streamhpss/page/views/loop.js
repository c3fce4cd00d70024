// The loop's card: where its marks are, and what they snap to.

import { byId, setText } from "../dom.js";
import { clock } from "../format.js";

/** @import { Client } from "../client.js" */
/** @import { SongState } from "../types.js" */

/** @param {SongState | null} song */
function marksText(song) {
  if (!song || (song.start_mark === null && song.end_mark === null)) return "";
  if (song.marked_bars) {
    const [first, last] = song.marked_bars;
    return first === last ? `Bar ${first}` : `Bars ${first}–${last}`;
  }
  return `${clock(song.start_mark ?? 0, 1)} – ${clock(song.end_mark ?? song.duration, 1)}`;
}

/** @param {Client} client */
export function mountLoop(client) {
  const snap = byId("snap", HTMLSelectElement);
  snap.addEventListener("change", () => client.send("set_snap", { to: snap.value }));
  client.watch(
    (state) => state.song?.snap ?? "off",
    (value) => (snap.value = value),
  );
  client.watch(
    (state) => marksText(state.song),
    (text) => {
      setText(byId("marks"), text || "Drag over the waveform");
      byId("loop-card").classList.toggle("marked", Boolean(text));
    },
  );
}
