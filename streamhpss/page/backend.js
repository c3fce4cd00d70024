// The build for the web replaces this file, to use the back end that runs in the browser.
export { createBackend } from "./socket.js";
