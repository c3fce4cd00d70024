// MIDI learn: pick any control, and then move a knob or press a pad.

import { all, byId, setAttribute, setText, show } from "../dom.js";

/** @import { Client } from "../client.js" */

const KINDS = { cc: "CC", note: "Note", program: "Prog" };

/** @param {EventTarget | null} target */
function controlAt(target) {
  const found = target instanceof Element ? target.closest("[data-control]") : null;
  return found?.getAttribute("data-control") ?? null;
}

/** @param {Client} client */
export function mountLearn(client) {
  const toggle = byId("learn");
  let isPicking = false;

  function draw() {
    const { midi, faders, switches, buttons } = client.state;
    const isOn = client.can("learn") && (isPicking || Boolean(midi.learning));
    const label = { ...faders, ...switches, ...buttons }[midi.learning ?? ""]?.label;
    show(toggle, client.can("learn") || client.can("enable_midi"));
    setAttribute(toggle, "aria-pressed", isOn);
    show(byId("learn-banner"), isOn);
    document.body.classList.toggle("learning", isOn);
    const prompt = label
      ? `${label}: now move a knob, or press a pad or a pedal.`
      : "Pick any control to put it on your MIDI controller.";
    setText(byId("learn-prompt"), isOn ? prompt : "");
    for (const target of all("[data-control]")) {
      const name = target.dataset.control;
      const bound = midi.bindings.find((binding) => binding.target === name);
      target.dataset.midi = bound ? `${KINDS[bound.kind]} ${bound.number}` : "";
      target.classList.toggle("listening", name === midi.learning);
    }
  }

  function stop() {
    isPicking = false;
    if (client.state.midi.learning) client.send("learn", { name: null });
    draw();
  }

  /** While picking, a control must not also do its usual job. @param {Event} event */
  function intercept(event) {
    const name = isPicking && client.can("learn") && controlAt(event.target);
    if (!name) return;
    event.preventDefault();
    event.stopPropagation();
    if (event.type === "click") client.send("learn", { name });
  }

  toggle.addEventListener("click", () => {
    if (toggle.getAttribute("aria-pressed") === "true") return stop();
    if (!client.can("learn")) client.send("enable_midi");
    isPicking = true;
    draw();
  });
  byId("learn-done").addEventListener("click", stop);
  document.addEventListener("keydown", (event) => event.key === "Escape" && stop());
  for (const type of ["pointerdown", "mousedown", "click", "dblclick"]) {
    document.addEventListener(type, intercept, { capture: true });
  }
  client.watch(({ midi, commands }) => [midi, commands], draw);
}

/**
 * The key l: learns the control that has the focus, or else starts or ends picking one.
 * @param {Client} client
 */
export function learnFocused(client) {
  if (!client.can("learn")) return client.refuse("there is no MIDI to learn from");
  const name = controlAt(document.activeElement);
  if (name && !client.state.midi.learning) client.send("learn", { name });
  else byId("learn").click();
}
