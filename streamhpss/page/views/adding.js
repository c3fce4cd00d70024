// Adding songs: dropped anywhere on the page, picked, or the demo.

import { all, byId, element, setText, show } from "../dom.js";
import { size } from "../format.js";

/** @import { Client } from "../client.js" */

// What a dropped folder holds besides its songs.
const NOT_SONGS = /^\.[a-z_]|\.(jpe?g|png|gif|webp|pdf|txt|log|nfo|cue|m3u8?|lrc|ini|db)$/i;

/**
 * The songs in a dropped folder and its subfolders, in the order of their names.
 * @param {FileSystemDirectoryEntry} folder
 * @returns {Promise<File[]>}
 */
async function filesIn(folder) {
  const reader = folder.createReader();
  /** @type {FileSystemEntry[]} */
  const entries = [];
  for (;;) {
    /** @type {FileSystemEntry[]} */
    const batch = await new Promise((resolve, reject) => reader.readEntries(resolve, reject));
    if (!batch.length) break;
    entries.push(...batch.filter((entry) => !NOT_SONGS.test(entry.name)));
  }
  entries.sort((a, b) => a.name.localeCompare(b.name, undefined, { numeric: true }));
  const found = entries.map((entry) =>
    entry.isDirectory
      ? filesIn(/** @type {FileSystemDirectoryEntry} */ (entry))
      : new Promise((...settle) => /** @type {FileSystemFileEntry} */ (entry).file(...settle)),
  );
  return (await Promise.all(found)).flat();
}

/** @param {DataTransferItem} item */
function droppedFiles(item) {
  const entry = item.webkitGetAsEntry();
  if (entry?.isDirectory) return filesIn(/** @type {FileSystemDirectoryEntry} */ (entry));
  return item.getAsFile() ?? [];
}

/** A picture for the invitation: a few bars of drums above the rest. */
function drawArtwork() {
  const COLUMNS = 64;
  const HITS = [
    1, 0.5, 0.22, 0.1, 0.34, 0.12, 0.06, 0.05, 0.8, 0.42, 0.2, 0.1, 0.34, 0.1, 0.6, 0.3,
  ];
  for (let column = 0; column < COLUMNS; column++) {
    const bar = element("i");
    const swell = 0.55 + 0.2 * Math.sin(column / 2.6) + 0.14 * Math.sin(column * 1.3);
    const taper = Math.sin((Math.PI * (column + 0.5)) / COLUMNS) ** 0.6;
    bar.style.setProperty("--drums-height", `${HITS[column % HITS.length] * taper}`);
    bar.style.setProperty("--rest-height", `${swell * taper}`);
    byId("artwork").append(bar);
  }
}

/** @param {Client} client */
export function mountAdding(client) {
  const picker = byId("picker", HTMLInputElement);
  const progress = byId("upload-progress", HTMLProgressElement);
  const limit = client.state.source.max_song_bytes ?? Infinity;
  let running = 0;

  /** @param {File[]} files */
  async function add(files) {
    for (const file of files.filter((file) => file.size > limit)) {
      client.refuse(`${file.name} is larger than the limit of ${size(limit)}`);
    }
    const accepted = files.filter((file) => file.size <= limit);
    if (!accepted.length) return;
    setText(
      byId("upload-text"),
      accepted.length > 1 ? `${accepted.length} songs` : accepted[0].name,
    );
    progress.value = 0;
    show(byId("upload"), ++running);
    try {
      await client.backend.addSongs(accepted, (fraction) => (progress.value = fraction));
    } catch (error) {
      client.refuse(/** @type {Error} */ (error).message);
    }
    show(byId("upload"), --running);
  }

  drawArtwork();
  if (limit < Infinity) setText(byId("limit"), `, up to ${size(limit)}`);
  for (const button of all("[data-picks]")) button.addEventListener("click", () => picker.click());
  picker.addEventListener("change", () => {
    add([...(picker.files ?? [])]);
    picker.value = "";
  });
  const demo = byId("demo", HTMLButtonElement);
  demo.addEventListener("click", async () => {
    demo.disabled = true;
    await client.send("add_demo");
    demo.disabled = false;
  });

  document.addEventListener("dragover", (event) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    show(byId("dropping"), true);
  });
  document.addEventListener("dragleave", (event) => {
    if (!event.relatedTarget) show(byId("dropping"), false);
  });
  document.addEventListener("drop", async (event) => {
    show(byId("dropping"), false);
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    const found = Promise.all([...event.dataTransfer.items].map(droppedFiles));
    const files = (await found.catch(() => [])).flat();
    if (files.length) add(files);
    else client.refuse("there is no song in what you dropped");
  });
}
