// The operator's page: takes in frames, and redraws its parts at a steady pace.

import { $ } from "../common/dom.js";
import { connect } from "../common/link.js";
import { outage, state, warnUnlessRedrawn } from "../common/state.js";
import { drawCharts } from "./charts.js";
import { drawCue } from "./cue.js";
import { drawEditor } from "./editor.js";
import { drawEvents } from "./events.js";
import { drawGrids, view } from "./grids.js";
import { drawHealth } from "./health.js";
import { drawMap } from "./map.js";
import { keep } from "./past.js";
import { drawPlacement } from "./placement.js";
import { drawProtocol } from "./protocol.js";
import { drawQuality } from "./quality.js";
import { drawRatings } from "./ratings.js";
import { drawReplay } from "./replay.js";
import { drawSteps } from "./steps.js";
import { drawStimulus } from "./stimulus.js";
import { drawTiles } from "./tiles.js";
import { drawTraces } from "./traces.js";
import { drawUnits, keepUnits } from "./units.js";
import { drawVisit } from "./visit.js";

const REDRAW_MS = 125;
const TYPES = ["setup", "history", "status", "trial", "estimate", "quality", "event", "units", "signals"];
// On a slow computer the pictures get this share of its time, so that the numbers and the cue keep up.
const PICTURES_SHARE = 0.15;

let drawnAt = 0;
let nextFrame = 0;

function paced(drawPart) {
  let dueAt = 0;
  return (grid) => {
    const start = Date.now();
    if (start < dueAt && dueAt - start < 1000) return;
    drawPart(grid);
    dueAt = start + Math.min(600, (Date.now() - start) / (PICTURES_SHARE / PICTURES.length));
  };
}

const PICTURES = [drawUnits, drawCharts, drawMap, drawTraces].map(paced);

function take(frame) {
  keep(frame);
  keepUnits(frame);
}

// A hidden tab draws nothing, so the service need not prepare signals for it.
connect(() => ({ types: TYPES, every_ms: REDRAW_MS, ...(document.hidden ? {} : view) }), take, draw);

function draw() {
  drawnAt = Date.now();
  if (document.hidden) return;
  const trouble = outage();
  document.body.classList.toggle("stale", trouble !== null);
  drawHealth();
  document.querySelector("main").hidden = !state.setup;
  drawReplay();
  drawProtocol();
  drawSteps();
  drawEditor();
  drawCue();
  drawRatings();
  drawVisit();
  drawEvents();
  const grid = drawGrids();
  for (const drawPart of [drawTiles, drawStimulus, drawQuality, drawPlacement]) drawPart(grid);
  warnUnlessRedrawn($("behind"), trouble);
  // The cue and the numbers reach the screen first.
  cancelAnimationFrame(nextFrame);
  nextFrame = requestAnimationFrame(() => setTimeout(() => PICTURES.forEach((drawPart) => drawPart(grid))));
}

for (const button of document.querySelectorAll("[data-close]")) {
  button.addEventListener("click", () => button.closest("dialog").close());
}
$("open-settings").onclick = () => $("settings").showModal();
document.addEventListener("visibilitychange", draw);
setInterval(() => Math.abs(Date.now() - drawnAt) > 2 * REDRAW_MS && draw(), REDRAW_MS);
