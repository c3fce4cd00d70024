// Notices, refusals and the state of the connection.

import { all, byId, element, setText, show } from "../dom.js";
import { sentence } from "../format.js";
import { icon } from "../icons.js";

/** @import { Client } from "../client.js" */

const MAX_SHOWN = 3;
const BASE_MS = 3000;
const MS_PER_CHARACTER = 50;
// A warning stays this many times longer.
const WARNING_FACTOR = 2;
const WARNING = /^(warning:|skipped |the export failed|the recording stopped|could not )|went away/;

/** @param {string} text */
function withdraw(text) {
  for (const notice of all("#notices > *")) if (notice.dataset.text === text) notice.remove();
}

/**
 * @param {string} text
 * @param {boolean} [isWarning]
 */
export function showNotice(text, isWarning = WARNING.test(text)) {
  const close = element("button", { class: "round", "aria-label": "Dismiss" }, icon("close"));
  const notice = element(
    "div",
    { class: isWarning ? "notice warning" : "notice", "data-text": text },
    icon(isWarning ? "warning" : "info"),
    element("p", {}, sentence(text)),
    close,
  );
  withdraw(text);
  byId("notices").append(notice);
  for (const old of all("#notices > *").slice(0, -MAX_SHOWN)) old.remove();
  close.addEventListener("click", () => notice.remove());
  const duration = (BASE_MS + MS_PER_CHARACTER * text.length) * (isWarning ? WARNING_FACTOR : 1);
  setTimeout(() => notice.remove(), duration);
}

/** @param {string} lines */
export function showRefusal(lines) {
  for (const line of lines.split("\n")) showNotice(line, true);
}

/** @param {string | null} problem */
export function showConnection(problem) {
  setText(byId("connection-text"), problem ?? "");
  show(byId("connection"), problem);
  const app = byId("app");
  if (app.inert === Boolean(problem)) return;
  app.inert = Boolean(problem);
  if (problem) document.querySelectorAll("dialog").forEach((dialog) => dialog.close());
}

/** @param {Client} client */
export function mountNotices(client) {
  let last = 0;
  client.each(({ notices }) => {
    for (const { number, text } of notices) {
      if (number > last) showNotice(text);
      last = Math.max(last, number);
    }
  });
  client.watch(
    (state) => state.withdrawn_notices,
    (texts) => texts.forEach(withdraw),
  );
}
