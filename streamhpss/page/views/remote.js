// The QR code that makes a phone the remote.

import { byId, setText, show, svgElement } from "../dom.js";

/** @import { Client } from "../client.js" */

/** @param {string[]} rows */
function qrCode(rows) {
  const squares = rows.flatMap((row, y) =>
    [...row].map((module, x) => (module === "1" ? `M${x} ${y}h1v1h-1z` : "")),
  );
  const viewBox = `0 0 ${rows.length} ${rows.length}`;
  const attributes = { viewBox, role: "img", "aria-label": "QR code of this page's address" };
  return svgElement("svg", attributes, svgElement("path", { d: squares.join("") }));
}

/** @param {Client} client */
export function mountRemote(client) {
  client.watch(
    (state) => state.remote,
    (remote) => {
      show(byId("remote"), remote);
      byId("qr").replaceChildren(...(remote ? [qrCode(remote.qr)] : []));
      setText(byId("remote-address"), remote?.address ?? "");
    },
  );
}
