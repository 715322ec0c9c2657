// The motor units of the chosen grid. They take the place of the charts and the electrodes while they are shown.

import { $, setText } from "../common/dom.js";
import { live, state } from "../common/state.js";
import { advance, restore } from "../units/courses.js";
import { unitsView } from "../units/view.js";
import { gridSeries, past } from "./past.js";

const RASTER_S = 10;
const VELOCITY_S = 60;
const LATE_S = 2;

const draw = unitsView($("units-plots"), $("units-side"));

let grids = new Map();

function show(isShown) {
  document.body.classList.toggle("units", isShown);
  $("show-global").ariaPressed = !isShown;
  $("show-units").ariaPressed = isShown;
}

$("show-global").onclick = () => show(false);
$("show-units").onclick = () => show(true);

export function keepUnits(frame) {
  if (frame.type === "history") {
    grids = new Map(Object.entries(frame.units).map(([name, units]) => [name, { courses: restore(units) }]));
  } else if (frame.type === "units") {
    grids.set(frame.grid, { courses: advance(grids.get(frame.grid)?.courses ?? [], frame), text: frame.text });
  }
}

export function drawUnits(grid) {
  for (const id of ["views", "units-length"]) $(id).hidden = !grids.size;
  $("task").querySelector("[value=unit_rate]")?.toggleAttribute("hidden", !grids.size);
  show(grids.size > 0 && document.body.classList.contains("units"));
  const { courses = [], text = "The motor units of this grid are not followed." } = grids.get(grid?.name) ?? {};
  const behind_s = past.now - (live("units", grid?.name)?.t_s ?? NaN);
  const isLive = behind_s < LATE_S;
  const tracking = courses.filter((course) => course.state === "tracking").length;
  const late = behind_s ? `${Math.round(behind_s)} s behind` : "";
  setText($("units-count"), !courses.length ? "" : isLive ? `${tracking} of ${courses.length} tracking` : late);
  if (!document.body.classList.contains("units")) return;

  // A hold stays in view from its start, however long it lasts.
  const holdStart = state.trial?.step === "hold" ? past.stepStart : undefined;
  const far = [Math.max(0, Math.min(past.now - VELOCITY_S, holdStart ?? Infinity)), Math.max(past.now, VELOCITY_S / 2)];
  const [t, velocities] = gridSeries(grid?.name).since(far[0]);
  const global = t.map((time, n) => [time, velocities[n]]);
  draw({ courses, text, isLive, far, near: [past.now - RASTER_S, past.now], global });
}
