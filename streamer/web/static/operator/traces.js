// The differentials of one column, stacked. A potential that travels shows as a slanted ridge.

import { $, setText, svg } from "../common/dom.js";
import { NONE, fixed } from "../common/format.js";
import { live } from "../common/state.js";
import { TOP } from "./map.js";

const LEAST_STEP_UV = 40;
const STEP_PER_RMS = 4.2;

let frozen = false;
let shown = null;
let step = LEAST_STEP_UV;

$("freeze").onclick = () => {
  frozen = !frozen;
  setText($("freeze"), frozen ? "Resume" : "Freeze");
  $("traces").classList.toggle("frozen", frozen);
  if (frozen) setText($("traces-title"), "Frozen, not live");
};

// Each with its place in rows from 0. Those that would use a missing or bad electrode are left out.
function differentials(grid, { column, differential, tenths_uv }) {
  const bad = live("quality", grid.name)?.bad_channels.map(({ channel }) => channel) ?? [];
  const usable = grid.columns[column].map((channel) => channel && !bad.includes(channel));
  return tenths_uv.flatMap((samples, row) => {
    if (differential) return usable[row] ? { row, uv: samples.map((value) => value / 10) } : [];
    if (!usable[row] || !usable[row + 1]) return [];
    return { row: row + 0.5, uv: samples.map((value, n) => (tenths_uv[row + 1][n] - value) / 10) };
  });
}

export function drawTraces(grid) {
  const signals = live("signals", grid?.name);
  if (frozen || (signals && signals === shown)) return;
  shown = signals;
  setText($("traces-title"), signals ? `Column ${signals.column + 1}` : "Column");
  if (!signals) {
    setText($("traces-scale"), NONE);
    return $("traces").replaceChildren();
  }
  const { clientWidth: width, clientHeight } = $("traces").parentElement;
  const nRows = signals.tenths_uv.length;
  const pitch = (clientHeight - TOP) / nRows;
  const y = (row) => TOP + (row + 0.5) * pitch;
  const traces = differentials(grid, signals);
  const all = traces.flatMap(({ uv }) => uv);
  const wanted = Math.max(LEAST_STEP_UV, (STEP_PER_RMS * Math.hypot(...all)) / Math.sqrt(all.length || 1));
  step += (wanted - step) * (wanted > 1.5 * step ? 1 : 0.15);

  const paths = traces.map(({ row, uv }) => {
    const points = uv.map(
      (value, n) =>
        `${((n * width) / (uv.length - 1)).toFixed(1)} ${(y(row) - (value / step) * pitch).toFixed(1)}`,
    );
    return svg("path", { class: "trace", d: `M${points.join("L")}` });
  });
  const iz = live("estimate", grid.name)?.iz_rows[signals.column];
  const zone = iz == null ? [] : [svg("path", { class: "overlay iz", d: `M0 ${y(iz - 1)}H${width}` })];
  $("traces").replaceChildren(...zone, ...paths);
  const milliseconds = (1000 * signals.tenths_uv[0].length) / signals.rate_hz;
  setText(
    $("traces-scale"),
    `Differentials, ${fixed(milliseconds)} ms, ${Number(step.toPrecision(2))} µV a row`,
  );
}
