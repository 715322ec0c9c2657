// Where the muscle is active: the grid from above, bright where its amplitude is high, with the centroid.

import { $, colour } from "../common/dom.js";
import { NONE } from "../common/format.js";
import { live } from "../common/state.js";

// Noise must stay dark, and the scale must not follow each change of effort.
const LEAST_SCALE_UV = 50;
const SCALE_DECAY = 0.99;

const canvas = $("map");
const pen = canvas.getContext("2d");
const [BLUE, ORANGE, INK, SOFT, GROUND] = ["blue", "orange", "ink", "soft", "ground"].map(colour);

let last = null;
let scale = LEAST_SCALE_UV;

function write(text, x, y, size) {
  const font = `${size}px ${getComputedStyle(canvas).fontFamily}`;
  Object.assign(pen, { fillStyle: SOFT, font, textAlign: "center", textBaseline: "middle" }).fillText(text, x, y);
}

export function drawMap(trial, { show_map, grid }) {
  canvas.hidden = !show_map;
  if (!show_map) return;
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((n) => Math.round(n * devicePixelRatio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  pen.clearRect(0, 0, width, height);

  const map = live("map", grid);
  const known = map?.rms_uv.flat().filter((value) => value !== null) ?? [];
  if (!known.length) return write(NONE, width / 2, height / 2, height / 6);
  if (map !== last) [last, scale] = [map, Math.max(LEAST_SCALE_UV, SCALE_DECAY * scale, ...known)];

  // Higher rows are further up, as a higher value is on the line.
  const [columns, rows] = [map.rms_uv.length, map.rms_uv[0].length];
  const cell = 0.92 * Math.min(width / columns, height / rows);
  const x = (column) => width / 2 + (column - (columns + 1) / 2) * cell;
  const y = (row) => height / 2 - (row - (rows + 1) / 2) * cell;
  map.rms_uv.forEach((values, c) =>
    values.forEach((value, r) => {
      if (value === null) return write("×", x(c + 1), y(r + 1), 0.7 * cell);
      Object.assign(pen, { fillStyle: ORANGE, globalAlpha: 0.05 + 0.95 * (value / scale) ** 2 });
      pen.fillRect(x(c + 0.54), y(r + 1.46), 0.92 * cell, 0.92 * cell);
      pen.globalAlpha = 1;
    }),
  );

  const { feedback, feedback_target: target, feedback_tolerance: tolerance } = trial;
  if (target !== null && feedback.startsWith("centroid")) {
    const [band, whole] = [[target - tolerance, target + tolerance], (count) => [0.4, count + 0.6]];
    const [[left, right], [low, high]] = feedback === "centroid_row" ? [whole(columns), band] : [band, whole(rows)];
    Object.assign(pen, { strokeStyle: BLUE, lineWidth: height / 120 });
    pen.strokeRect(x(left), y(high), x(right) - x(left), y(low) - y(high));
  }
  if (map.centroid_row === null) return;
  pen.beginPath();
  pen.arc(x(map.centroid_column), y(map.centroid_row), height / 50, 0, 2 * Math.PI);
  Object.assign(pen, { fillStyle: INK, strokeStyle: GROUND, lineWidth: height / 200 }).fill();
  pen.stroke();
}
