// The play button, the time, and the bar and beat.

import { byId, element, setAttribute, setText, show } from "../dom.js";
import { clock } from "../format.js";
import { icon } from "../icons.js";

/** @import { Client } from "../client.js" */

/** @param {Client} client */
export function mountTransport(client) {
  const play = byId("play");
  const lights = byId("beat-lights");

  client.watch(
    (state) => state.song?.paused ?? true,
    (isPaused) => {
      play.replaceChildren(icon(isPaused ? "play" : "pause"));
      setAttribute(play, "aria-label", isPaused ? "Play" : "Pause");
    },
  );
  client.watch(
    (state) => state.song?.beats?.meter ?? 0,
    (meter) => lights.replaceChildren(...Array.from({ length: meter }, () => element("i"))),
  );
  client.each(({ song }) => {
    const beat = song?.beats?.beat ?? null;
    const bar = song?.beats?.bar ?? null;
    setText(byId("time"), clock(song?.position ?? 0));
    setText(byId("duration"), clock(song?.duration ?? 0));
    show(lights, beat !== null);
    setText(byId("bar"), bar === null ? "" : `Bar ${bar}`);
    [...lights.children].forEach((light, n) => light.classList.toggle("lit", n + 1 === beat));
  });
}
