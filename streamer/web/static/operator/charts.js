// Conduction velocity, force and mean frequency against signal time.

import { $, changed, colour, html, setText } from "../common/dom.js";
import { clock, unit } from "../common/format.js";
import { live, state } from "../common/state.js";
import { SPAN_S, gridSeries, past } from "./past.js";

const SPANS = { "1 min": 60, "5 min": 300, "20 min": SPAN_S };
const FIRST_SPAN_S = 30;

let chosenSpan = SPANS["1 min"];
let range = [0, FIRST_SPAN_S];
let fits = [];
let isFedBack = true;

for (const [label, seconds] of Object.entries(SPANS)) {
  const button = $("spans").appendChild(html("button", { "aria-pressed": seconds === chosenSpan }, label));
  button.onclick = () => {
    chosenSpan = seconds;
    for (const other of $("spans").children) other.ariaPressed = other === button;
  };
}

// Round limits, at least `least` apart: noise is not magnified, and the axis does not twitch.
const roomy = (least, step, empty) => (plot, low, high) => {
  if (low == null) return empty;
  const pad = Math.max(0, least - (high - low)) / 2;
  return [Math.floor((low - pad) / step) * step, Math.ceil((high + pad) / step) * step];
};

function forceRange(plot, low, high) {
  // The axis has three decimals, so noise alone would be magnified between ticks that all read 0.
  const least = state.trial?.force_pct == null ? 0.01 : 50;
  return low == null ? [0, 100] : uPlot.rangeNum(Math.min(0, low), Math.max(least, high), 0.08, true);
}

function stroke(plot, points, name, width, dashes = []) {
  const { ctx, bbox } = plot;
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  ctx.beginPath();
  for (const [x, y] of points) ctx.lineTo(plot.valToPos(x, "x", true), plot.valToPos(y, "y", true));
  Object.assign(ctx, { strokeStyle: colour(name), lineWidth: width * devicePixelRatio });
  ctx.setLineDash(dashes);
  ctx.stroke();
  ctx.restore();
}

function drawFits(plot) {
  for (const { start_s, duration_s, initial_cv_m_s, slope_m_s_per_s } of fits) {
    const end = [start_s + duration_s, initial_cv_m_s + slope_m_s_per_s * duration_s];
    stroke(plot, [[start_s, initial_cv_m_s], end], "orange", 2.5);
  }
}

// While the participant steers the velocity, its band.
function drawTarget(plot) {
  const { feedback, feedback_target, feedback_tolerance } = state.trial ?? {};
  if (feedback !== "cv" || feedback_target === null || !isFedBack) return;
  const start = past.stepStart;
  for (const level of [feedback_target - feedback_tolerance, feedback_target + feedback_tolerance]) {
    stroke(plot, [[start, level], [past.now, level]], "green", 1.5, [6, 4]);
  }
}

// Where efforts form a run, the line across them takes the place of the short line in each.
function endedFits(ended) {
  const runs = new Map();
  for (const { t_s, data } of ended.filter(({ data }) => data.series_leads)) {
    runs.set(data.series_start_s, {
      start_s: data.series_start_s,
      duration_s: t_s - data.series_start_s,
      initial_cv_m_s: data.series_initial_cv_m_s,
      slope_m_s_per_s: data.series_slope_m_s_per_s,
    });
  }
  return [...ended.map(({ data }) => data).filter((data) => !runs.has(data.series_start_s)), ...runs.values()];
}

function drawMarkers(plot) {
  const { min, max } = plot.scales.y;
  for (const { t_s } of past.events.filter(({ event }) => event === "marker")) {
    stroke(
      plot,
      [
        [t_s, min],
        [t_s, max],
      ],
      "soft",
      1,
      [4, 4],
    );
  }
}

// A line with a band: the data are time, the band's top, its bottom, and the line.
function chart(id, { line, band, bandSetsRange = false, limits, times, draw = [] }) {
  const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
  const font = `${Math.round(0.86 * rem)}px ${getComputedStyle(document.body).fontFamily}`;
  const axis = {
    font,
    stroke: colour("soft"),
    grid: { stroke: "#edf0f4", width: 1 },
    ticks: { show: false },
    gap: 6,
  };
  const edge = { auto: bandSetsRange, stroke: "transparent", points: { show: false } };
  const options = {
    width: 1,
    height: 1,
    padding: [8, 14, times ? 0 : 8, 0],
    legend: { show: false },
    cursor: { show: false },
    scales: { x: { time: false, range: () => range }, y: { range: limits } },
    axes: [
      {
        ...axis,
        size: times ? 1.6 * rem : 0,
        space: 70,
        incrs: [5, 10, 15, 30, 60, 120, 300, 600],
        values: (plot, ticks) => ticks.map((seconds) => (times ? clock(seconds) : "")),
      },
      { ...axis, size: 3 * rem, space: 1.6 * rem },
    ],
    series: [{}, { ...edge }, { ...edge }, { stroke: colour(line), width: 1.7, points: { show: false } }],
    bands: band ? [{ series: [1, 2], fill: colour(band) }] : [],
    hooks: { draw: [...draw, drawMarkers] },
  };
  const plot = new uPlot(options, [[], [], [], []], $(id));
  new ResizeObserver(([{ contentRect }]) => plot.setSize(contentRect)).observe($(id));
  return plot;
}

const velocity = chart("chart-cv", {
  line: "blue",
  band: "blue-wash",
  limits: roomy(0.8, 0.2, [3, 5]),
  draw: [drawTarget, drawFits],
});
const force = chart("chart-force", {
  line: "ink",
  band: "green-wash",
  bandSetsRange: true,
  limits: forceRange,
});
const frequency = chart("chart-mnf", { line: "purple", limits: roomy(30, 10, [50, 150]), times: true });

function around(middles, halfWidth) {
  return [1, -1].map((side) =>
    middles.map((middle, n) => (middle === null ? null : middle + side * halfWidth(n))),
  );
}

function drawForce() {
  const [t, forces, shares, targets] = past.force.since(range[0]);
  const share = state.trial ? state.trial.force_pct !== null : shares.at(-1) != null;
  const band = around(share ? targets : targets.map(() => null), () => state.trial?.tolerance_pct ?? 0);
  force.setData([t, ...band, share ? shares : forces]);
  const standIn = state.trial?.force_source === "emg";
  setText($("force-title"), standIn ? "No force channel: EMG amplitude stands in" : "Force");
  setText($("force-unit"), share ? "% MVC" : unit(state.trial?.force_unit ?? ""));
}

export function drawCharts(grid) {
  // A hold stays in view from its start, however long it lasts.
  const holdStart = state.trial?.step === "hold" ? past.stepStart : undefined;
  const start = Math.max(0, Math.min(past.now - chosenSpan, holdStart ?? Infinity));
  range = [start, Math.max(past.now, FIRST_SPAN_S)];
  // A long chart moves by a pixel only every second or two.
  const pixel_s = range[1] - range[0] > SPANS["5 min"] + 1 ? 0.75 : 0.25;
  const basis = [Math.floor(past.now / pixel_s), chosenSpan, grid?.name, past.events.at(-1)?.seq, state.trial?.mvc, state.trial?.force_unit];
  if (range[1] - range[0] > SPANS["1 min"] + 1 && !changed($("charts"), basis)) return;

  const ended = past.events.filter(
    ({ event, grid: name }) => event === "contraction_end" && name === grid?.name,
  );
  const present = live("estimate", grid?.name)?.fatigue;
  fits = [...endedFits(ended), present].filter((fit) => fit?.initial_cv_m_s);
  isFedBack = grid?.name === state.setup?.visit?.shown.grid;

  const [t, velocities, errors, frequencies] = gridSeries(grid?.name).since(start);
  const nothing = t.map(() => null);
  velocity.setData([t, ...around(velocities, (n) => 1.96 * errors[n]), velocities]);
  // As an effort dies away, the spectrum becomes that of the noise, which would flatten the rest of the curve.
  const active = frequencies.map((hz, n) => (velocities[n] === null ? null : hz));
  frequency.setData([t, nothing, nothing, active.some(Boolean) ? active : frequencies]);
  drawForce();
}
