// A song's waveform: the drums above the rest, with the bars, the loop and the playhead.

import { byId, setAttribute, show } from "../dom.js";
import { clamp, clock } from "../format.js";
import { listenForGestures } from "./gestures.js";
import { fillLevels, strength } from "./lanes.js";
import { createOverview } from "./overview.js";
import { followPosition } from "./playhead.js";
import { createRegions } from "./regions.js";
import { RULER_HEIGHT, drawRuler } from "./ruler.js";
import { LANES, Surface } from "./surface.js";
import { Tiles } from "./tiles.js";
import { Viewport } from "./viewport.js";

/** @import { Client } from "../client.js" */
/** @import { Beats } from "../types.js" */

const ZOOM_STEP = 2;
const MIN_LOOP_SECONDS = 0.1;
const LANE_MARGIN = 3;
// The room below the lanes for the names of passages.
const FLAGS_HEIGHT = 22;
const PEAK_OPACITY = 0.68;
// A sine's peak over its RMS, so that a steady tone is drawn solid.
const CREST_FACTOR = Math.SQRT2;
/** Seconds. @type {Record<string, number>} */
const SKIPS = {
  ArrowLeft: -5,
  ArrowDown: -5,
  ArrowRight: 5,
  ArrowUp: 5,
  PageDown: -30,
  PageUp: 30,
};

/** @param {Client} client */
export function mountWaveform(client) {
  const area = byId("waveform");
  const slider = byId("position");
  const playhead = byId("playhead");
  const view = new Viewport(onViewChange);
  const surface = new Surface(byId("waveform-canvas", HTMLCanvasElement), paint);
  const overview = createOverview(view, () => tiles);
  const regions = createRegions(client, view);
  let tiles = new Tiles(client, redraw);
  /** @type {Beats | null} */
  let beats = null;
  let position = 0;

  function redraw() {
    surface.redraw();
    overview.redraw();
  }

  function onViewChange() {
    surface.redraw();
    overview.moveFrame();
    setAttribute(byId("zoom-in"), "aria-disabled", view.isClosest);
    for (const id of ["zoom-out", "zoom-fit"])
      setAttribute(byId(id), "aria-disabled", view.isWhole);
  }

  function paint() {
    const { context, width, height } = surface;
    regions.draw();
    placePlayhead();
    if (!client.state.song) return;
    drawRuler(surface, view, beats);
    const { start, seconds, lanes } = tiles.read(view.start, view.end, width);
    const flagsHeight = client.state.song.passages?.length ? FLAGS_HEIGHT : 0;
    const laneHeight = (height - RULER_HEIGHT - flagsHeight) / LANES.length;
    LANES.forEach(({ stem, colour }, lane) => {
      const place = {
        left: view.fractionAt(start) * width,
        step: (seconds / view.span) * width,
        middle: RULER_HEIGHT + (lane + 0.5) * laneHeight,
        reach: laneHeight / 2 - LANE_MARGIN,
        full: tiles.loudest || 1,
      };
      const opacity = strength(client.state, stem);
      context.fillStyle = surface.style("--bar-line");
      context.fillRect(0, Math.round(place.middle) - 0.5, width, 1);
      context.fillStyle = surface.style(colour);
      context.globalAlpha = opacity * PEAK_OPACITY;
      fillLevels(context, lanes[lane].peak, place);
      context.globalAlpha = opacity;
      fillLevels(context, lanes[lane].rms, { ...place, full: place.full / CREST_FACTOR });
      context.globalAlpha = 1;
    });
    // The last column may lie past the end.
    show(byId("separating"), lanes[0].peak.subarray(0, -2).some(Number.isNaN));
  }

  function placePlayhead() {
    const x = clamp(view.fractionAt(position), -1, 2) * surface.width;
    playhead.style.transform = `translateX(${x.toFixed(1)}px)`;
  }

  /** @param {number} seconds */
  function movePlayhead(seconds) {
    // The view follows, unless the user has scrolled away from the playhead.
    if (view.contains(position) && !view.contains(seconds) && !view.isWhole) view.turnTo(seconds);
    position = seconds;
    placePlayhead();
  }

  /** @param {number} factor */
  function zoom(factor) {
    view.zoom(factor, view.contains(position) ? view.fractionAt(position) : 0.5);
  }

  /** @type {(range: [number, number], isNew: boolean) => Promise<void>} */
  const setLoop = async ([start, end], isNew) => {
    const command = client.can("set_snapped_marks") ? "set_snapped_marks" : "set_marks";
    const isSet =
      end - start >= MIN_LOOP_SECONDS && (await client.send(command, { start, end })) !== undefined;
    regions.select(null);
    const marks = regions.marks();
    if (!isSet || !isNew || !marks) return;
    await client.send("set_loop", { on: true });
    if (position < marks[0] || position > marks[1]) client.send("seek", { seconds: marks[0] });
  };

  listenForGestures(area, view, {
    marks: regions.marks,
    onClick: (seconds) => client.state.song && client.send("seek", { seconds }),
    onSelecting: regions.select,
    onSelected: setLoop,
  });
  slider.addEventListener("keydown", (event) => {
    const song = client.state.song;
    if (!song) return;
    const target = { Home: 0, End: song.duration }[event.key] ?? song.position + SKIPS[event.key];
    if (Number.isNaN(target)) return;
    event.preventDefault();
    client.send("seek", { seconds: clamp(target, 0, song.duration) });
  });
  byId("zoom-in").addEventListener("click", () => zoom(ZOOM_STEP));
  byId("zoom-out").addEventListener("click", () => zoom(1 / ZOOM_STEP));
  byId("zoom-fit").addEventListener("click", () => view.show(0, Infinity));

  client.watch(
    ({ song }) => song?.id,
    () => {
      tiles = new Tiles(client, redraw);
      beats = null;
      view.show(0, Infinity);
      redraw();
    },
  );
  client.watch(
    ({ song }) => song?.duration ?? 0,
    (duration) => {
      view.setDuration(duration);
      setAttribute(slider, "aria-valuemax", Math.floor(duration));
    },
  );
  client.watch(
    ({ song }) => Math.floor(song?.position ?? 0),
    (seconds) => {
      setAttribute(slider, "aria-valuenow", seconds);
      setAttribute(slider, "aria-valuetext", clock(seconds));
    },
  );
  client.watch(({ song }) => song?.waveform_version, redraw);
  client.watch(
    (state) => [LANES.map(({ stem }) => strength(state, stem)), state.song?.passages?.length],
    () => surface.redraw(),
  );
  let isAsking = false;
  let beatsVersion = -1;
  client.each(async ({ song }) => {
    if (!song?.beats || isAsking || (beats && song.beats.version === beatsVersion)) return;
    isAsking = true;
    const reply = await client.query("get_beats");
    isAsking = false;
    if (song.id !== client.state.song?.id) return;
    beats = reply;
    beatsVersion = song.beats.version;
    surface.redraw();
  });
  followPosition(client, movePlayhead);
}
