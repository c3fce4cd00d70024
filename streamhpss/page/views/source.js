// The choice of source, the title, and which of the page's views is shown.

import { all, byId, setAttribute, setText, show } from "../dom.js";
import { capitalised, sentence } from "../format.js";

/** @import { Client } from "../client.js" */
/** @import { Snapshot } from "../types.js" */

/** @type {Record<string, string>} */
const TITLES = { input: "Live input", system: "This computer's sound", tab: "Another tab's sound" };

/**
 * The title and the line below it.
 * @param {Snapshot} state
 */
function heading({ source, song, playlist, audio }) {
  if (source.kind !== "songs") return [TITLES[source.kind ?? ""] ?? "", capitalised(audio.route)];
  const entry = playlist.find(({ id }) => id === song?.id);
  return [entry?.title ?? "", entry?.artist ?? ""];
}

/** @param {Client} client */
export function mountSource(client) {
  const buttons = all("[data-source]");
  for (const button of buttons) {
    const kind = button.dataset.source;
    button.addEventListener("click", () => client.send("set_source", { kind }));
  }
  byId("reopen").addEventListener("click", () => client.send("reopen"));

  client.watch(
    (state) => state.source,
    ({ kind, choices, progress, problem }) => {
      const liveOrSongs = kind === "songs" ? "songs" : "live";
      document.body.dataset.view = kind ? liveOrSongs : "invitation";
      for (const button of buttons) {
        show(button, /** @type {unknown[]} */ (choices).includes(button.dataset.source));
        if (button.closest("nav")) {
          setAttribute(button, "aria-pressed", button.dataset.source === kind);
        }
      }
      show(byId("progress"), progress);
      setText(byId("progress-text"), progress ? `${capitalised(progress)}…` : "");
      show(byId("problem"), problem);
      setText(byId("problem-text"), problem ? `${sentence(problem)}.`.replace(/\.\.$/, ".") : "");
    },
  );
  client.watch(
    (state) => state.commands,
    () => {
      for (const target of all("[data-needs]"))
        show(target, client.can(target.dataset.needs ?? ""));
    },
  );
  client.watch(
    (state) => state.about ?? "Nothing goes to the internet.",
    (text) => all("[data-about]").forEach((target) => setText(target, text)),
  );
  if (client.state.tagline) setText(byId("tagline"), client.state.tagline);
  client.watch(heading, ([title, subtitle]) => {
    setText(byId("title"), title);
    setText(byId("subtitle"), subtitle);
    document.title = title ? `${title} · streamhpss` : "streamhpss";
  });
}
