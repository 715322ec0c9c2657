// The signals of the whole grid: a panel for each column, all of the same stretch of time.

import { $, changed, colour, html, setText } from "../common/dom.js";
import { amount, fixed } from "../common/format.js";
import { cleared, clipped, moved, roundUp, rule, scale, ticks, wheeled, write, zoomed } from "./canvas.js";
import { isLeftOut } from "./electrodes.js";
import { address, fail, grid, onDraw, redraw, refresh, request, review, showStretch } from "./state.js";

const [LABELS, AXIS] = [24, 16];
const MOST_BINS = 4096;
const ORDERS = { single: 1, double: 2 };

const canvas = $("signals");
let chosenView = null;
let gain = 1;
// The newest answer: for each place, the lowest and the highest value of each bin.
let traces = null;
let askedFor = null;
let isWaiting = false;
let drag = null;

const view = () => chosenView ?? (review.file.signal.spatial_filter === "none" ? "filtered" : "single");
const columns = () => ($("column").value ? [Number($("column").value)] : [...grid().columns.keys()]);
const panelWidth = () => canvas.clientWidth / columns().length;
const subject = () => JSON.stringify([review.file.reading, review.gridName, view()]);

// While the user scrolls, what is at hand is drawn in its place, and only the newest stretch is asked for.
async function load() {
  const [from_s, to_s] = review.stretch;
  const bins = Math.min(MOST_BINS, Math.max(1, Math.round(2 * panelWidth())));
  const url = address("/api/traces", { reading: review.file.reading, grid: review.gridName, view: view(), from_s, to_s, bins });
  const key = url + review.file.signal.outlined;
  if (isWaiting || key === askedFor) return;
  [isWaiting, askedFor] = [true, key];
  const [about, rate, places] = [subject(), review.file.signal.rate_hz, grid().columns.flat().length];
  try {
    const response = await request(url);
    traces = null;
    if (response.status === 200) {
      const values = new Float32Array(await response.arrayBuffer());
      const [first, end] = response.headers.get("Stretch").split(" ").map(Number);
      traces = { about, from: first / rate, to: end / rate, ...measured(values, places, end - first) };
    }
  } catch (error) {
    traces = null;
    fail(error.message);
    refresh();
  }
  isWaiting = false;
  redraw();
}

// Each trace is drawn about its own middle, and all at one scale, which suits the typical one.
function measured(values, places, samples) {
  const length = values.length / places;
  const rows = Array.from({ length: places }, (_, place) => values.subarray(place * length, (place + 1) * length));
  const sorted = rows.map((row) => row.filter(Number.isFinite).sort());
  const sizes = sorted.map((row) => row.at(-1) - row[0]).filter((size) => size > 0).sort((a, b) => a - b);
  const middles = sorted.map((row) => row[row.length >> 1]);
  return { rows, middles, size: sizes[sizes.length >> 1] ?? 1, isExact: length === 2 * samples };
}

function drawTrace(pen, place, x, y, pixelsPerUv) {
  const [row, middle] = [traces.rows[place], view() === "raw" ? traces.middles[place] : 0];
  const bins = row.length / 2;
  pen.beginPath();
  for (let bin = 0, isJoined = false; bin < bins; bin++) {
    const at = x(traces.from + ((bin + (traces.isExact ? 0 : 0.5)) / bins) * (traces.to - traces.from));
    const isKnown = Number.isFinite(row[2 * bin] + row[2 * bin + 1]);
    if (isKnown) {
      pen[isJoined ? "lineTo" : "moveTo"](at, y - (row[2 * bin] - middle) * pixelsPerUv);
      if (!traces.isExact) pen.lineTo(at, y - (row[2 * bin + 1] - middle) * pixelsPerUv);
    }
    isJoined = isKnown;
  }
  pen.stroke();
}

function drawColumn(pen, column, [left, right], bottom, rowUv) {
  const channels = grid().columns[column];
  const order = Math.max(0, (ORDERS[view()] ?? 0) - grid().differential);
  const [x, pitch] = [scale(review.stretch, [left, right]), bottom / (channels.length + 1)];
  for (const [t, label] of ticks(review.stretch, (right - left) / 60)) {
    rule(pen, x(t), 0, x(t), bottom);
    write(pen, label, x(t), bottom + 10, "center");
  }
  channels.forEach((channel, row) => {
    if (channel && pitch >= 9) write(pen, channel, left - 4, (row + 1) * pitch, "right", isLeftOut(channel) ? "red" : "soft");
  });
  if (!rowUv) return;
  clipped(pen, [left, 0, right, bottom], () => {
    channels.forEach((_, row) => {
      const isUnused = channels.slice(row, row + order + 1).some(isLeftOut);
      Object.assign(pen, { strokeStyle: isUnused ? "#b3261e66" : colour("ink"), lineWidth: 0.9, lineJoin: "bevel" });
      drawTrace(pen, column * channels.length + row, x, (row + 1 + order / 2) * pitch, pitch / rowUv);
    });
  });
}

function drawControls(rowUv) {
  const names = grid().columns.map((_, n) => `Column ${n + 1}`);
  if (changed($("column"), names)) {
    $("column").replaceChildren(html("option", { value: "" }, "All columns"), ...names.map((name, value) => html("option", { value }, name)));
  }
  for (const button of $("views").children) button.setAttribute("aria-pressed", button.dataset.view === view());
  const [from, to] = review.stretch;
  const digits = to - from < 5 ? 3 : 1;
  const height = rowUv ? ` · ${amount(rowUv)} µV a row` : "";
  setText($("stretch"), `${fixed(from, digits)} to ${fixed(to, digits)} s${height}`);
}

onDraw(() => {
  const rowUv = traces?.about === subject() ? roundUp(traces.size / 1.5) / gain : null;
  drawControls(rowUv);
  load();
  const { pen, width, height } = cleared(canvas);
  columns().forEach((column, n) => {
    drawColumn(pen, column, [n * panelWidth() + LABELS, (n + 1) * panelWidth() - 6], height - AXIS, rowUv);
  });
  if (!rowUv && !isWaiting) write(pen, "So long a stretch appears after the analysis. Zoom in meanwhile.", width / 2, height / 2, "center");
  canvas.setAttribute("aria-busy", isWaiting || !rowUv);
});

const length = () => review.stretch[1] - review.stretch[0];
const secondsPerPixel = () => length() / (panelWidth() - LABELS - 6);
const zoom = (factor) => showStretch(zoomed(review.stretch, review.stretch[0] + length() / 2, factor));

function magnify(factor) {
  gain = Math.min(1024, Math.max(1 / 1024, gain * factor));
  redraw();
}

const ACTIONS = [
  ["earlier", "ArrowLeft", () => showStretch(moved(review.stretch, -length() / 2))],
  ["later", "ArrowRight", () => showStretch(moved(review.stretch, length() / 2))],
  ["zoom-out", "-", () => zoom(2)],
  ["zoom-in", "+", () => zoom(1 / 2)],
  ["smaller", "ArrowDown", () => magnify(1 / 2)],
  ["larger", "ArrowUp", () => magnify(2)],
];
for (const [id, , action] of ACTIONS) Object.assign($(id), { onclick: action, title: $(id).ariaLabel });

document.addEventListener("keydown", (event) => {
  const action = ACTIONS.find(([, key]) => key === event.key)?.[2];
  const isForOthers = event.target.matches("input, select") || event.ctrlKey || event.metaKey || event.altKey;
  if (!action || isForOthers || !review.stretch) return;
  event.preventDefault();
  action();
});

canvas.onwheel = (event) => {
  const about = review.stretch[0] + Math.max(0, (event.offsetX % panelWidth()) - LABELS) * secondsPerPixel();
  showStretch(wheeled(event, review.stretch, about));
};
canvas.onpointerdown = (event) => {
  canvas.setPointerCapture(event.pointerId);
  drag = { x: event.offsetX, stretch: review.stretch };
};
canvas.onpointermove = ({ offsetX }) => {
  if (drag) showStretch(moved(drag.stretch, (drag.x - offsetX) * secondsPerPixel()));
};
canvas.onpointerup = canvas.onpointercancel = () => (drag = null);

$("column").onchange = redraw;
$("views").onclick = ({ target }) => {
  chosenView = target.dataset.view ?? chosenView;
  redraw();
};
