// The record button's clock, and the list of takes.

import { byId, element, replaceRows, setText, show } from "../dom.js";
import { clock } from "../format.js";
import { fileLink } from "./files.js";
import { showNotice } from "./notices.js";

/** @import { Client } from "../client.js" */

/** @param {Client} client */
export function mountRecording(client) {
  let known = client.state.recording?.takes.length ?? 0;

  client.each(({ recording }) => {
    const elapsed = recording?.seconds ?? null;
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
