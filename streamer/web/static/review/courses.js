// One measure, the force and the events against time, with the fitted span, which can be dragged.

import { $, colour, html } from "../common/dom.js";
import { unit } from "../common/format.js";
import { cleared, clipped, rule, scale, ticks, wheeled, write } from "./canvas.js";
import { chooseSpan, lookAt, onDraw, redraw, results, review, selected, withinFile } from "./state.js";

const [LEFT, RIGHT, TOP, AXIS] = [44, 8, 14, 16];
const GRIP_PX = 7;
// A hand slips by less than this in a click. On an edge, which is grabbed on purpose, less will do.
const [CLICK_PX, NUDGE_PX] = [12, 4];
const SHORTEST_RANGE_S = 1;

const canvas = $("courses");
let drag = null;
// The span under the pointer, until the server has fitted it.
let proposed = null;

const toX = (t) => scale(review.range, [LEFT, canvas.clientWidth - RIGHT])(t);
const toTime = (x) => scale([LEFT, canvas.clientWidth - RIGHT], review.range)(x);
const fittedSpan = () => (selected() && selected().rule !== "whole" ? selected().fitted : null);

function valueRange(times, values, narrowest) {
  const shown = values.filter((value, n) => value !== null && times[n] >= review.range[0] && times[n] <= review.range[1]);
  if (!shown.length) return null;
  const [low, high] = [shown.reduce((a, b) => Math.min(a, b)), shown.reduce((a, b) => Math.max(a, b))];
  const half = 0.55 * Math.max(high - low, narrowest, 1e-6 * Math.abs(high), 1e-9);
  return [(low + high) / 2 - half, (low + high) / 2 + half];
}

// Returns the function from a value to its height.
function drawAxis(pen, range, [top, bottom], right) {
  const toY = scale(range, [bottom, top]);
  for (const [value, label] of ticks(range, (bottom - top) / 20)) {
    rule(pen, LEFT, toY(value), right, toY(value));
    write(pen, label, LEFT - 5, toY(value), "right");
  }
  return toY;
}

function drawMeasure(pen, rows, right) {
  const { t_s, measures, doubted } = review.courses;
  const name = $("measure").value;
  const range = valueRange(t_s, measures[name], review.file.signal.measures[name].least_range);
  if (!range) return write(pen, "No valid estimate here", (LEFT + right) / 2, (rows[0] + rows[1]) / 2, "center");
  const toY = drawAxis(pen, range, rows, right);
  const x = scale(review.range, [LEFT, right]);
  const inks = [colour("blue"), colour("stale")];
  clipped(pen, [LEFT, rows[0], right, rows[1]], () => {
    measures[name].forEach((value, n) => {
      if (value === null) return;
      pen.fillStyle = inks[name === "cv_m_s" ? doubted[n] : 0];
      pen.fillRect(x(t_s[n]) - 1, toY(value) - 1, 2, 2);
    });
    for (const each of results().spans) {
      const [line, [from, to]] = [each.trends[name], each.fitted];
      if (!line || each.discarded || (proposed && each === selected())) continue;
      const ends = [x(from), toY(line.initial), x(to), toY(line.initial + line.slope * (to - from))];
      rule(pen, ...ends, "orange", each === selected() ? 2.5 : 1);
    }
  });
  if (name === "cv_m_s" && doubted.includes(1)) write(pen, "grey: doubted", right - 4, rows[0] + 8, "right");
}

function drawForce(pen, rows, right) {
  const { t_s, values, unit: forceUnit } = review.courses.force;
  const range = valueRange(t_s, values, 0);
  if (!range) return;
  const [toY, x] = [drawAxis(pen, range, rows, right), scale(review.range, [LEFT, right])];
  clipped(pen, [LEFT, rows[0], right, rows[1]], () => {
    Object.assign(pen, { strokeStyle: colour("green"), lineWidth: 1.2 });
    pen.beginPath();
    values.forEach((value, n) => value !== null && pen[values[n - 1] == null ? "moveTo" : "lineTo"](x(t_s[n]), toY(value)));
    pen.stroke();
  });
  write(pen, forceUnit ? `Force, ${unit(forceUnit)}` : "Force", LEFT + 4, rows[0] + 7, "left", "green");
}

function drawEvents(pen, right, bottom) {
  const notes = review.file.choices.notes.filter(({ t_s }) => t_s !== null);
  const events = (review.courses?.events ?? []).filter(({ event }) => event !== "notice");
  let free = -Infinity;
  for (const { t_s, text, event } of [...events, ...notes].sort((a, b) => a.t_s - b.t_s)) {
    const [x, ink, label] = [toX(t_s), event === "gap" ? "red" : "purple", text.length > 24 ? `${text.slice(0, 23)}…` : text];
    rule(pen, x, 2, x, bottom, ink, 0.7);
    const { width } = pen.measureText(label);
    const start = x + 3 + width > right && x <= right ? x - 3 - width : x + 3;
    if (start < free) continue;
    write(pen, label, start, 7, "left", ink);
    free = Math.max(start + width, x) + 6;
  }
}

function drawSpan(pen, bottom) {
  const span = proposed ?? fittedSpan();
  if (!span) return;
  pen.fillStyle = "#d55e0014";
  pen.fillRect(toX(span[0]), TOP, toX(span[1]) - toX(span[0]), bottom - TOP);
  for (const x of span.map(toX)) {
    rule(pen, x, TOP, x, bottom, "orange", 1.5);
    rule(pen, x, (TOP + bottom) / 2 - 12, x, (TOP + bottom) / 2 + 12, "orange", 6);
  }
}

onDraw(() => {
  if (!$("measure").length) {
    const measures = Object.entries(review.file.signal.measures);
    $("measure").append(...measures.map(([value, each]) => html("option", { value }, `${each.title}, ${each.unit}`)));
  }
  const { pen, width, height } = cleared(canvas);
  const [right, bottom] = [width - RIGHT, height - AXIS];
  for (const [t, label] of ticks(review.range, width / 80)) write(pen, `${label} s`, toX(t), height - 5, "center");
  if (review.courses && results()) {
    const split = review.courses.force ? TOP + 0.7 * (bottom - TOP) : bottom;
    drawMeasure(pen, [TOP, split], right);
    if (review.courses.force) drawForce(pen, [split + 8, bottom], right);
  } else write(pen, "Analysing…", width / 2, height / 2, "center");
  clipped(pen, [LEFT, 0, right, height], () => {
    drawEvents(pen, right, bottom);
    drawSpan(pen, bottom);
    const [from, to] = review.stretch.map(toX);
    pen.fillStyle = to - from < 40 ? "#17212e22" : "#17212e0a";
    pen.fillRect(from, TOP, Math.max(2, to - from), bottom - TOP);
    rule(pen, Math.min(from, to - 8), bottom, Math.max(to, from + 8), bottom, "ink", 4);
  });
  rule(pen, LEFT, bottom, right, bottom, "stale");
});

// What a drag from here would move: an edge of the span (0 or 1), all of it, or nothing yet.
function gripAt(x) {
  const span = fittedSpan();
  if (!span) return "new";
  const distances = span.map((t) => Math.abs(toX(t) - x));
  const edge = distances[0] < distances[1] ? 0 : 1;
  if (distances[edge] <= GRIP_PX) return edge;
  return !selected().efforts && toTime(x) > span[0] && toTime(x) < span[1] ? "all" : "new";
}

function draggedTo(x) {
  const { from_s, to_s } = review.file.signal;
  const by = toTime(x) - toTime(drag.x);
  let span = [toTime(drag.x), toTime(x)];
  if (drag.grip === "all") span = withinFile(drag.span.map((t) => t + by));
  else if (drag.grip !== "new") span = drag.span.with(drag.grip, drag.span[drag.grip] + by);
  return span.map((t) => Math.round(100 * Math.min(Math.max(t, from_s), to_s)) / 100).sort((a, b) => a - b);
}

canvas.onpointerdown = (event) => {
  if (event.button) return;
  canvas.setPointerCapture(event.pointerId);
  drag = { x: event.offsetX, grip: gripAt(event.offsetX), span: fittedSpan(), hasMoved: false };
};

canvas.onpointermove = ({ offsetX }) => {
  if (!drag) {
    canvas.style.cursor = { all: "grab", new: "crosshair" }[gripAt(offsetX)] ?? "ew-resize";
  } else if (results() && (drag.hasMoved ||= Math.abs(offsetX - drag.x) > (typeof drag.grip === "number" ? NUDGE_PX : CLICK_PX))) {
    proposed = draggedTo(offsetX);
    redraw();
  }
};

canvas.onpointerup = async ({ offsetX }) => {
  if (!drag) return;
  const { hasMoved } = drag;
  drag = null;
  if (!hasMoved) {
    const t = toTime(offsetX);
    const isContraction = results()?.spans.some(({ span, efforts }) => !efforts && span[0] <= t && t <= span[1]);
    if (isContraction) review.selectedAt = { t, isRun: false };
    return lookAt(t);
  }
  if (proposed[1] > proposed[0]) await chooseSpan(proposed);
  if (!drag?.hasMoved) proposed = null;
  redraw();
};

canvas.onpointercancel = () => {
  drag = proposed = null;
  redraw();
};

canvas.onwheel = (event) => {
  review.range = withinFile(wheeled(event, review.range, toTime(event.offsetX)), SHORTEST_RANGE_S);
  redraw();
};

$("whole-file").onclick = () => {
  review.range = withinFile([-1e9, 1e9]);
  redraw();
};
$("measure").onchange = redraw;
