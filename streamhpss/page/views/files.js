// Links to the files that the back end has made.

import { element } from "../dom.js";
import { size } from "../format.js";
import { icon } from "../icons.js";

/** @import { Client } from "../client.js" */
/** @import { FileState } from "../types.js" */

/**
 * @param {Client} client
 * @param {FileState} file
 * @param {string} text
 */
export function fileLink(client, file, text) {
  const attributes = {
    class: "chip",
    href: client.backend.fileUrl(file.id),
    download: file.name,
    title: `${file.name}, ${size(file.bytes)}`,
  };
  return element("a", attributes, icon("download"), element("span", {}, text));
}
