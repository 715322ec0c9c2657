// The grid from above: amplitude as colour, bad electrodes crossed out, innervation zone and fibre direction.

import { $, changed, setText, svg } from "../common/dom.js";
import { NONE, fixed, words } from "../common/format.js";
import { live, state } from "../common/state.js";
import { command } from "./api.js";
import { view } from "./grids.js";

export const TOP = 22;
const LEFT = 20;
const LARGEST_CELL = 56;
const MOST_STRETCH = 1.35;
const LEAST_SCALE_UV = 50;
const SCALE_DECAY = 0.994;
const RAMP = [
  [237, 244, 250],
  [158, 202, 225],
  [66, 146, 198],
  [8, 81, 156],
  [8, 40, 90],
];

let parts = null;
let scale = LEAST_SCALE_UV;

$("ramp").style.background = `linear-gradient(to right, ${RAMP.map((rgb) => `rgb(${rgb})`)})`;

function shade(share) {
  const position = Math.min(Math.max(share, 0), 0.999) * (RAMP.length - 1);
  const [low, high] = RAMP.slice(Math.floor(position));
  return `rgb(${low.map((value, n) => Math.round(value + (high[n] - value) * (position % 1)))})`;
}

function toggle(channel) {
  const before = state.setup.excluded;
  const channels = before.includes(channel)
    ? before.filter((other) => other !== channel)
    : [...before, channel];
  state.setup.excluded = channels;
  command("exclude", { channels }, "The electrode was not changed").then(
    (ok) => ok || (state.setup.excluded = before),
  );
}

function button(attributes, action) {
  const node = svg("g", { role: "button", tabindex: 0, ...attributes });
  node.onclick = action;
  node.onkeydown = ({ key }) => {
    if (key === "Enter") action();
  };
  return node;
}

function electrode(channel, x, y, cell, pitch) {
  const [width, height, arm] = [0.92 * cell, pitch - 0.08 * cell, 0.2 * Math.min(cell, pitch)];
  const node = button(
    { class: "electrode", "data-channel": channel, transform: `translate(${x} ${y})` },
    () => toggle(channel),
  );
  node.append(
    svg("rect", { x: -width / 2, y: -height / 2, width, height, rx: cell * 0.16 }),
    svg("path", { d: `M${-arm} ${-arm}L${arm} ${arm}M${arm} ${-arm}L${-arm} ${arm}` }),
    svg("title"),
  );
  return node;
}

// Rows and columns count from 1 here, and may be fractional.
function build({ columns }, width, height) {
  const [nColumns, nRows] = [columns.length, columns[0].length];
  const cell = Math.max(1, Math.min((width - LEFT) / nColumns, (height - TOP) / nRows, LARGEST_CELL));
  // Rows stretch a little to fill the height, which lines them up with the traces.
  const pitch = Math.max(1, Math.min((height - TOP) / nRows, MOST_STRETCH * cell));
  const left = (width + LEFT - cell * nColumns) / 2;
  const [x, y] = [(column) => left + (column - 0.5) * cell, (row) => TOP + (row - 0.5) * pitch];
  const every = Math.ceil(13 / cell);
  const rows = columns[0].map((_, n) => svg("text", { x: left - 11, y: y(n + 1) }, n % every ? "" : n + 1));
  const heads = columns.map((_, n) => {
    const head = button({ class: "column", "aria-label": `Show column ${n + 1}` }, () => (view.column = n));
    const size = Math.min(cell, 20);
    head.append(
      svg("rect", { x: x(n + 1) - size / 2, y: 1, width: size, height: 18, rx: 5 }),
      svg("text", { x: x(n + 1), y: 10 }, n % every ? "" : n + 1),
    );
    return head;
  });
  const electrodes = columns.flatMap((channels, c) =>
    channels.flatMap((channel, r) =>
      channel ? { channel, c, r, node: electrode(channel, x(c + 1), y(r + 1), cell, pitch) } : [],
    ),
  );
  const [fibreHalo, fibre, halo, iz] = ["halo", "fibre", "halo", "iz"].map((kind) =>
    svg("path", { class: `overlay ${kind}` }),
  );
  $("map").replaceChildren(
    ...rows,
    ...heads,
    ...electrodes.map(({ node }) => node),
    fibreHalo,
    fibre,
    halo,
    iz,
  );
  return { x, y, nColumns, nRows, heads, electrodes, fibre: [fibreHalo, fibre], iz: [halo, iz] };
}

function paint(grid, signals) {
  const problems = new Map(live("quality", grid.name)?.bad_channels.map((bad) => [bad.channel, bad.problem]));
  for (const channel of [...grid.exclude, ...state.setup.excluded]) problems.set(channel, "excluded");
  const amplitude = ({ c, r }) => signals?.rms_uv[c][r];
  const sound = parts.electrodes.filter(({ channel }) => !problems.has(channel));
  // The scale sinks slowly, so that rest looks pale after an effort.
  scale = Math.max(LEAST_SCALE_UV, scale * SCALE_DECAY, ...sound.map((place) => amplitude(place) ?? 0));
  const floor = Math.min(scale / 2, ...sound.map((place) => 0.8 * (amplitude(place) ?? 0)));
  setText($("map-floor"), signals ? fixed(floor) : NONE);
  setText($("map-top"), signals ? `${fixed(scale)} µV` : NONE);
  for (const place of parts.electrodes) {
    const { channel, c, r, node } = place;
    const problem = problems.get(channel);
    if (problem) node.dataset.problem = problem;
    else delete node.dataset.problem;
    node.firstChild.setAttribute(
      "fill",
      signals ? shade((amplitude(place) - floor) / (scale - floor)) : "#dde3ea",
    );
    setText(
      node.lastChild,
      `Row ${r + 1}, column ${c + 1}, channel ${channel}${problem ? `: ${words(problem)}` : ""}`,
    );
  }
  parts.heads.forEach((head, n) => head.classList.toggle("chosen", n === signals?.column));
}

function izPath(rows) {
  const { x, y } = parts;
  const step = (row, n) => `${rows[n - 1] == null ? "M" : "L"}${x(n + 0.75)} ${y(row)}H${x(n + 1.25)}`;
  return rows.map((row, n) => (row === null ? "" : step(row, n))).join("");
}

function fibrePath(degrees) {
  const { x, y, nColumns, nRows } = parts;
  const [across, along] = [Math.sin, Math.cos].map((f) => f((degrees * Math.PI) / 180));
  const reach = Math.min((nRows - 1) / 2 / along, nColumns / 2 / Math.abs(across));
  const end = (side) =>
    `${x((nColumns + 1) / 2 + side * reach * across)} ${y((nRows + 1) / 2 + side * reach * along)}`;
  return `M${end(-1)}L${end(1)}`;
}

function overlay(estimate, { ied_mm }) {
  const { iz_row, iz_rows = [], angle_deg } = estimate?.valid ? estimate : {};
  for (const path of parts.iz) path.setAttribute("d", izPath(iz_rows));
  for (const path of parts.fibre) path.setAttribute("d", angle_deg == null ? "" : fibrePath(angle_deg));
  setText(
    $("iz"),
    iz_row != null ? `Row ${fixed(iz_row, 1)} · ${fixed((iz_row - 1) * ied_mm)} mm` : estimate?.valid ? "Not under the grid" : NONE,
  );
  setText($("angle"), angle_deg == null ? NONE : `${fixed(angle_deg)}°`);
}

let drawnFrom = [];

export function drawMap(grid) {
  if (!grid) return;
  // The amplitudes come four times a second, and the zone and the angle move slowly.
  const basis = [grid, state.setup, live("signals", grid.name), live("quality", grid.name), live("estimate", grid.name)?.valid];
  if (basis[2] && basis.every((each, n) => each === drawnFrom[n])) return;
  drawnFrom = basis;
  const squareness = grid.columns.length / grid.columns[0].length;
  $("electrodes").classList.toggle("stacked", squareness > 0.55);
  $("electrodes").style.setProperty("--map-share", `${0.35 + 1.2 * squareness}fr`);
  const { clientWidth, clientHeight } = $("map").parentElement;
  if (changed($("map"), [grid, clientWidth, clientHeight])) parts = build(grid, clientWidth, clientHeight);
  paint(grid, live("signals", grid.name));
  overlay(live("estimate", grid.name), grid);
}
