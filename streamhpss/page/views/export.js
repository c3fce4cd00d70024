// The dialog that exports the mix or the stems.

import { byId, setOptions, setText, show } from "../dom.js";
import { fileLink } from "./files.js";

/** @import { Client } from "../client.js" */

// Some browsers drop a download that starts at the same moment as another.
const DOWNLOAD_GAP_MS = 400;

/** @param {Client} client */
export function mountExport(client) {
  const format = byId("format", HTMLSelectElement);
  const mix = byId("export-mix", HTMLInputElement);
  const betweenMarks = byId("between-marks", HTMLInputElement);
  const progress = byId("export-progress", HTMLProgressElement);
  /** The export that this page asked for, and has yet to download. @type {number | undefined} */
  let awaited;

  function downloadIfReady() {
    const state = client.state.export;
    if (!state?.files.length || state.number !== awaited) return;
    awaited = undefined;
    state.files.forEach((file, index) => {
      setTimeout(() => fileLink(client, file, "").click(), index * DOWNLOAD_GAP_MS);
    });
  }

  const hasMarks = () => (client.state.song?.start_mark ?? client.state.song?.end_mark) != null;
  const offerMarks = () => show(byId("between-marks-row"), mix.checked && hasMarks());

  byId("export-what").addEventListener("change", offerMarks);
  byId("start-export").addEventListener("click", async () => {
    awaited = await client.send("start_export", {
      what: mix.checked ? "mix" : "stems",
      format: format.value,
      between_marks: mix.checked && hasMarks() && betweenMarks.checked,
    });
    downloadIfReady();
  });
  byId("cancel-export").addEventListener("click", () => client.send("cancel_export"));

  client.watch(hasMarks, offerMarks);
  client.watch(
    (state) => state.export?.formats ?? [],
    (names) => {
      const options = names.map(
        (name) => /** @type {[string, string]} */ ([name, name.toUpperCase()]),
      );
      setOptions(format, options, names[0]);
    },
  );
  client.watch(
    (state) => state.export?.files ?? [],
    (files) => {
      byId("export-files").replaceChildren(...files.map((f) => fileLink(client, f, f.name)));
      show(byId("export-done"), files.length);
      downloadIfReady();
    },
  );
  client.each((state) => {
    const done = state.export?.progress ?? null;
    const percent = `${Math.floor(100 * (done ?? 0))}%`;
    const isOffered = state.song && client.can("start_export");
    show(byId("export"), state.export && (isOffered || done !== null));
    byId("export").classList.toggle("busy", done !== null);
    setText(byId("export-text"), done === null ? "Export" : percent);
    show(byId("start-export"), done === null);
    show(byId("exporting"), done !== null);
    setText(byId("export-percent"), percent);
    if (done !== null) progress.value = done;
  });
}
