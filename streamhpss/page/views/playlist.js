// The list of songs.

import { all, byId, element, replaceRows, setAttribute } from "../dom.js";
import { clock } from "../format.js";
import { icon } from "../icons.js";

/** @import { Client } from "../client.js" */
/** @import { Snapshot } from "../types.js" */

/** @param {Client} client */
export function mountPlaylist(client) {
  const list = byId("playlist");

  /** @param {Snapshot["playlist"][number]} song */
  function row({ id, title, artist, duration }) {
    const details = [artist, duration ? clock(duration) : ""].filter(Boolean).join(" · ");
    const open = element(
      "button",
      { class: "entry", "data-key": `open-${id}`, "data-song": `${id}` },
      element("strong", { title }, title),
      element("small", {}, details),
    );
    open.addEventListener("click", () => client.send("open_song", { id }));
    const made = element("li", {}, open);
    if (client.can("remove_song")) {
      const attributes = { class: "round", "aria-label": `Remove ${title}`, title: "Remove" };
      const remove = element(
        "button",
        { ...attributes, "data-key": `remove-${id}` },
        icon("close"),
      );
      remove.addEventListener("click", () => client.send("remove_song", { id }));
      made.append(remove);
    }
    return made;
  }

  function markCurrent() {
    const current = `${client.state.song?.id}`;
    for (const entry of all("[data-song]", list)) {
      setAttribute(entry, "aria-current", entry.dataset.song === current);
    }
  }

  // `scrollIntoView` would also scroll the page, away from the faders on a phone.
  function scrollToCurrent() {
    const current = list.querySelector('li:has([aria-current="true"])');
    if (!current) return;
    const shown = list.getBoundingClientRect();
    const { top, bottom } = current.getBoundingClientRect();
    if (top < shown.top || bottom > shown.bottom) list.scrollTop += top - shown.top;
  }

  client.watch(
    (state) => state.playlist,
    (songs) => {
      replaceRows(list, songs.map(row));
      markCurrent();
      byId("song-steps").classList.toggle("single", songs.length < 2);
    },
  );
  client.watch(
    (state) => state.song?.id,
    () => {
      markCurrent();
      // By then the cards beside the list have been drawn too, and it has its height.
      requestAnimationFrame(scrollToCurrent);
    },
  );
}
