// A song's named passages.

import { byId, element, replaceRows, show } from "../dom.js";
import { clock } from "../format.js";
import { icon } from "../icons.js";

/** @import { Client } from "../client.js" */

const MAX_NAME_LENGTH = 40;

/** @param {Client} client */
export function mountPassages(client) {
  const list = byId("passages");

  /**
   * @param {HTMLElement} entry
   * @param {string} name
   */
  function rename(entry, name) {
    const attributes = { "aria-label": "Name of the passage", maxlength: `${MAX_NAME_LENGTH}` };
    const field = element("input", { type: "text", value: name, ...attributes });
    field.addEventListener("keydown", (event) => {
      if (event.isComposing || !["Escape", "Enter"].includes(event.key)) return;
      // Otherwise Enter would go on to press the entry.
      event.preventDefault();
      if (event.key === "Escape") field.value = name;
      field.blur();
      field.replaceWith(entry);
      entry.focus();
    });
    field.addEventListener("blur", () => {
      const wanted = field.value.trim();
      // A blur can also come while the list is being replaced.
      queueMicrotask(() => field.replaceWith(entry));
      if (wanted && wanted !== name) client.send("rename_passage", { name, new_name: wanted });
    });
    entry.replaceWith(field);
    field.focus();
    field.select();
  }

  /**
   * @param {string} verb
   * @param {string} name
   * @param {string} picture
   * @param {() => void} act
   */
  function action(verb, name, picture, act) {
    const label = `${verb} ${name}`;
    const attributes = { class: "round", "aria-label": label, title: verb, "data-key": label };
    const button = element("button", attributes, icon(picture));
    button.addEventListener("click", act);
    return button;
  }

  client.watch(
    ({ song }) => ({ passages: song?.passages ?? [], current: song?.passage }),
    ({ passages, current }) => {
      const rows = passages.map(({ name, start, end }) => {
        const entry = element(
          "button",
          { class: "entry", "data-key": `Recall ${name}`, "aria-current": `${name === current}` },
          element("strong", {}, name),
          element("small", {}, `${clock(start)} – ${clock(end)}`),
        );
        entry.addEventListener("click", () => client.send("recall_passage", { name }));
        return element(
          "li",
          {},
          entry,
          action("Rename", name, "edit", () => rename(entry, name)),
          action("Delete", name, "close", () => client.send("delete_passage", { name })),
        );
      });
      replaceRows(list, rows);
      show(byId("no-passages"), !rows.length);
      byId("passage-steps").classList.toggle("single", rows.length < 2);
    },
  );
}
