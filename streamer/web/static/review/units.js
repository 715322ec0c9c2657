// The motor units of the grid on show. They take the place of the estimates and the signals.

import { $ } from "../common/dom.js";
import { unitsView } from "../units/view.js";
import { wheeled } from "./canvas.js";
import { address, fail, onDraw, redraw, request, results, review, selected, withinFile } from "./state.js";

const SHORTEST_RANGE_S = 1;

const draw = unitsView($("units-plots"), $("units-side"));

let isWanted = false;
let [units, unitsKey] = [null, null];

async function load() {
  const key = results() ? JSON.stringify([review.file.reading, review.gridName, review.file.analysis]) : null;
  if (key === unitsKey) return;
  [unitsKey, units] = [key, null];
  if (!key) return;
  try {
    const answer = await (await request(address("/api/units", { grid: review.gridName }))).json();
    if (key === unitsKey) units = answer;
    redraw();
  } catch (error) {
    if (key === unitsKey && results()) fail(error.message);
  }
}

onDraw(() => {
  document.body.classList.toggle("units", isWanted);
  if (!isWanted) return;
  load();
  const figures = selected()?.units ?? [];
  const courses = (units?.courses ?? []).map((course) => ({ ...course, ...figures.find(({ id }) => id === course.id) }));
  const global = review.courses?.t_s.map((time, n) => [time, review.courses.measures.cv_m_s[n]]) ?? [];
  draw({ courses, text: units?.text, near: review.range, far: review.range, global });
});

$("show-units").onclick = () => {
  $("show-units").ariaPressed = isWanted = !isWanted;
  redraw();
};

$("units-plots").onwheel = (event) => {
  const { left, width } = $("units-plots").getBoundingClientRect();
  const about = review.range[0] + ((event.clientX - left) / width) * (review.range[1] - review.range[0]);
  review.range = withinFile(wheeled(event, review.range, about), SHORTEST_RANGE_S);
  redraw();
};
