// Gives every fader, switch and button of the snapshot a place.
//
// index.html places those that it knows, by `data-fader` and `data-control`. Any other goes into the
// element whose `data-section` is its section, and a section that the page has never heard of gets a
// card of its own. So a new control needs no change here.

import { all, byId, element, show } from "../dom.js";
import { capitalised } from "../format.js";
import { icon } from "../icons.js";
import { bindButton } from "./button.js";
import { createFader } from "./fader.js";
import { createMeter } from "./meter.js";

/** @import { Client } from "../client.js" */
/** @import { Snapshot } from "../types.js" */

/** @param {Client} client */
export function mountControls(client) {
  /** @type {((snapshot: Snapshot) => void)[]} */
  const updates = all("button[data-control]").map((button) => bindButton(client, button));
  const placed = new Set(all("[data-control]").map((target) => target.dataset.control));

  /**
   * @param {string} name
   * @param {Record<string, string>} attributes
   * @param {Node | string} content
   */
  function addButton(name, attributes, content) {
    const { label } = client.state.switches[name] ?? client.state.buttons[name];
    const names = { "data-control": name, "aria-label": label, title: label };
    const button = element("button", { ...names, ...attributes }, content);
    placed.add(name);
    updates.push(bindButton(client, button));
    return button;
  }

  /**
   * A stem's mute and solo, or the buttons that step a fader down and up.
   * @param {string} name
   */
  function buttonsBeside(name) {
    const { faders, switches, buttons } = client.state;
    const { stem, label } = faders[name];
    const steppers = Object.keys(buttons).filter((key) => buttons[key].fader === name);
    if (!stem) {
      return steppers.map((key, n) => addButton(key, { class: "key" }, icon(n ? "plus" : "minus")));
    }
    const mute = Object.keys(switches).find((key) => switches[key].stem === stem);
    const solo = [`solo_${stem}`, `solo_${label.toLowerCase()}`].find((key) => key in buttons);
    return [
      ...(mute ? [addButton(mute, { class: "key mute", "aria-pressed": "false" }, "M")] : []),
      ...(solo ? [addButton(solo, { class: "key solo", "aria-pressed": "false" }, "S")] : []),
    ];
  }

  /** @param {string} name */
  function addFader(name) {
    const { stem, label, section } = client.state.faders[name];
    const signal = stem ?? name.replace(/_db$/, "");
    const meter = signal in client.state.meters ? createMeter(signal, label) : null;
    const buttons = buttonsBeside(name);
    const { root, update } = createFader(client, name, buttons, meter?.root ?? null);
    if (stem) root.dataset.stem = stem;
    root.classList.toggle("compact", !buttons.length);
    (all(`[data-fader="${name}"]`)[0] ?? container(section)).append(root);
    placed.add(name);
    updates.push(update, (snapshot) => show(root, name in snapshot.faders));
    if (meter) updates.push(meter.update);
  }

  client.watch(
    ({ faders, switches, buttons }) => Object.keys({ ...faders, ...switches, ...buttons }),
    () => {
      const { faders, switches, buttons } = client.state;
      for (const name in faders) if (!placed.has(name)) addFader(name);
      for (const [name, { label, section }] of Object.entries({ ...switches, ...buttons })) {
        if (placed.has(name)) continue;
        const chip = addButton(name, { class: "chip", "aria-pressed": "false" }, label);
        container(section).append(chip);
      }
      updates.forEach((update) => update(client.state));
      hideEmptyGroups();
    },
  );
  client.each((snapshot) => updates.forEach((update) => update(snapshot)));
}

/** @param {string | null} section */
function container(section) {
  const found = all(`[data-section="${section ?? "none"}"]`)[0];
  if (found || !section) return found;
  const made = element("div", { "data-section": section });
  const title = capitalised(section);
  const attributes = { class: "card wide", "data-group": "", "aria-label": title };
  const header = element("header", {}, element("h2", {}, title));
  byId("mixer").after(element("section", attributes, header, made));
  return made;
}

/** A `data-group` is shown only while it holds a fader or a button that the back end has. */
function hideEmptyGroups() {
  for (const group of all("[data-group]")) {
    show(group, group.querySelector(".fader:not([hidden]), button[data-control]:not([hidden])"));
  }
}
