// The record button, and the list of takes.

import { byId, element, replaceRows, setAttribute, setText, show } from "../dom.js";
import { clock } from "../format.js";
import { fileLink } from "./files.js";
import { showNotice } from "./notices.js";

/** @import { Client } from "../client.js" */

/** @param {Client} client */
export function mountRecording(client) {
  const button = byId("record");
  const seconds = () => client.state.recording?.seconds ?? null;
  let known = client.state.recording?.takes.length ?? 0;

  button.addEventListener("click", () => client.send("set_recording", { on: seconds() === null }));
  client.each(({ recording }) => {
    const elapsed = seconds();
    show(button, recording && client.can("set_recording"));
    setAttribute(button, "aria-pressed", elapsed !== null);
    setText(byId("record-text"), elapsed === null ? "Record" : clock(elapsed));
  });
  client.watch(
    (state) => state.recording?.takes ?? [],
    (takes) => {
      const rows = takes.map(({ name, seconds, files }) =>
        element(
          "li",
          { class: "take", "aria-label": name },
          element("p", {}, element("strong", {}, name), element("small", {}, clock(seconds))),
          element("div", { class: "chips" }, ...files.map((f) => fileLink(client, f, f.label))),
        ),
      );
      replaceRows(byId("takes"), rows.reverse());
      show(byId("takes-card"), takes.length);
      setText(byId("takes-kept"), client.state.recording?.kept ?? "");
      if (takes.length > known) showNotice(`${takes.at(-1)?.name} is ready, under Recordings`);
      known = takes.length;
    },
  );
}
