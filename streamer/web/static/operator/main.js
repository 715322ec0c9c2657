// The operator's page: takes in frames, and redraws its parts at a steady pace.

import { $ } from "../common/dom.js";
import { connect } from "../common/link.js";
import { outage, remember, state } from "../common/state.js";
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

const watch = connect((frame) => {
  remember(frame);
  keep(frame);
  keepUnits(frame);
});

function draw() {
  // A hidden tab draws nothing, so the service need not prepare signals for it.
  watch(document.hidden ? {} : view);
  if (document.hidden) return;
  document.body.classList.toggle("stale", outage() !== null);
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
  for (const drawPart of [drawUnits, drawTiles, drawStimulus, drawCharts, drawMap, drawTraces, drawQuality, drawPlacement]) drawPart(grid);
}

for (const button of document.querySelectorAll("[data-close]")) {
  button.addEventListener("click", () => button.closest("dialog").close());
}
$("open-settings").onclick = () => $("settings").showModal();
document.addEventListener("visibilitychange", draw);
setInterval(draw, REDRAW_MS);
