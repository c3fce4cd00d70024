// The settings: preset, method, latency and devices.

import { byId, setOptions, setText, show } from "../dom.js";
import { capitalised } from "../format.js";

/** @import { Client } from "../client.js" */
/** @import { DeviceRole, Devices } from "../types.js" */

/** @type {Record<string, string>} */
const LATENCIES = {
  "": "Separate ahead (best)",
  lowest: "Lowest, 6 ms",
  low: "Low, 12 ms",
  normal: "Normal, 24 ms",
  high: "High, 250 ms",
};
/** @type {Record<string, string>} */
const METHODS = {
  learned: "Learned (best)",
  spnmf: "SPNMF",
  kam: "KAM",
  nmpcf: "NMPCF",
  conmf: "CoNMF",
};
/** @type {DeviceRole[]} */
const ROLES = ["output", "input", "midi"];

/**
 * A menu that is hidden unless it has a choice. If a choice is refused, it goes back.
 * @param {string} id
 * @param {() => {options: [string, string][], value: string}} read
 * @param {(value: string) => Promise<unknown>} choose
 * @returns {() => void} Draws it.
 */
function menu(id, read, choose) {
  const select = byId(id, HTMLSelectElement);
  let drawn = "";

  function draw() {
    const { options, value } = read();
    const json = JSON.stringify([options, value]);
    // Replacing the options would close a menu that is open.
    if (json === drawn) return;
    drawn = json;
    setOptions(select, options, value);
    show(select.closest(".field") ?? select, options.length > 1);
  }

  select.addEventListener("change", async () => {
    await choose(select.value);
    select.value = read().value;
  });
  return draw;
}

/**
 * @param {(string | null)[]} names
 * @param {Record<string, string>} labels
 * @returns {[string, string][]}
 */
function labelled(names, labels) {
  return names.map((name) => [name ?? "", labels[name ?? ""] ?? capitalised(name ?? "")]);
}

/** @param {Client} client */
export function mountSettings(client) {
  /** @type {Devices | null} */
  let devices = null;

  function presets() {
    const { name, detected, choices } = client.state.preset;
    const labels = detected ? { [name]: `${capitalised(name)}: ${detected}` } : {};
    return { options: labelled(choices, labels), value: name };
  }

  /** @param {DeviceRole} role */
  function deviceChoices(role) {
    const chosen = client.state.devices?.[role] ?? "";
    const isOptional = role === "midi" || (role === "input" && client.state.song);
    /** @type {Map<string, string>} */
    const options = new Map([["", isOptional ? "None" : "System default"]]);
    for (const { id, name } of devices?.[role] ?? []) options.set(id, name);
    // It may be unplugged, busy, or named by only a part on the command line.
    if (!options.has(chosen)) options.set(chosen, chosen);
    return { options: [...options], value: chosen };
  }

  const menus = [
    menu("preset", presets, (name) => client.send("set_preset", { name })),
    menu(
      "method",
      () => ({
        options: labelled(client.state.methods, METHODS),
        value: `${client.state.settings.method}`,
      }),
      (value) => client.send("set", { name: "method", value }),
    ),
    menu(
      "latency",
      () => ({
        options: labelled(client.state.latency.choices, LATENCIES),
        value: client.state.latency.value ?? "",
      }),
      (value) => client.send("set_latency", { latency: value || null }),
    ),
    ...ROLES.map((role) =>
      menu(
        `${role}-device`,
        () => deviceChoices(role),
        (id) => client.send("set_device", { role, id: id || null }),
      ),
    ),
  ];

  function draw() {
    const { audio, midi, source } = client.state;
    for (const drawMenu of menus) drawMenu();
    show(byId("devices"), client.state.devices || client.can("enable_midi"));
    setText(byId("input-label"), source.kind === "songs" ? "Play along on" : "Input");
    const status = [
      audio.rate && `${audio.rate / 1000} kHz`,
      audio.rate && `delay ${Math.round(1000 * audio.delay)} ms`,
      audio.rate && audio.load !== null && `load ${Math.round(100 * audio.load)}%`,
      audio.rate && audio.xruns !== null && `drop-outs ${audio.xruns}`,
      midi.port && `MIDI ${midi.port}`,
    ].filter(Boolean);
    setText(byId("audio-status"), status.join(" · "));
  }

  const dialog = byId("settings-dialog", HTMLDialogElement);
  dialog.addEventListener("opened", async () => {
    draw();
    if (!client.state.devices) return;
    setText(byId("devices-status"), "Looking for devices…");
    devices = (await client.send("get_devices")) ?? null;
    const hasAny = devices?.output.length || devices?.input.length;
    setText(byId("devices-status"), hasAny ? "" : "No audio device was found.");
    draw();
  });
  byId("save-preset").addEventListener("click", () => client.send("save_preset"));
  byId("enable-midi").addEventListener("click", () => client.send("enable_midi"));
  client.each(() => dialog.open && draw());
}
