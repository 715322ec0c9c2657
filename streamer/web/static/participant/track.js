// The feedback as a dot with a tail, in the corridor of the target, which comes in from the right.

import { $, colour } from "../common/dom.js";
import { withUnit } from "../common/format.js";
import { discharges } from "./discharges.js";

export const SHARES = ["force", "amplitude"];

const BEHIND_S = 7;
const AHEAD_S = 4;
const FLOOR = 0.07;
const VELOCITY_SPAN_M_S = 1;
const BANDS_SHOWN = 5;

const canvas = $("track");
const pen = canvas.getContext("2d");
const [BLUE, WASH, ORANGE, INK, SOFT] = ["blue", "blue-wash", "orange", "ink", "soft"].map(colour);
const FONT = getComputedStyle(canvas).fontFamily;

let tail = [];
let strongest = 0;

export function follow(trial) {
  const last = tail.at(-1);
  if (last && (last.zeroed !== trial.zeroed || last.mvc !== trial.mvc || last.feedback !== trial.feedback)) [tail, strongest] = [[], 0];
  tail = [...tail.filter(({ t_s }) => t_s < trial.t_s && t_s > trial.t_s - BEHIND_S), trial];
  strongest = Math.max(strongest, Math.abs(trial.force));
}

function trace(points) {
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
}

function line(points, strokeStyle, lineWidth) {
  trace(points);
  Object.assign(pen, { strokeStyle, lineWidth, lineJoin: "bevel", lineCap: "round" }).stroke();
}

function label(text, x, y, fillStyle, size) {
  const font = `700 ${size}px ${FONT}`;
  Object.assign(pen, { fillStyle, font, textAlign: "right", textBaseline: "bottom" }).fillText(text, x, y);
}

// Where the target has been and where it will be, as corridors of corners: [seconds from now, level].
function corridors(trial) {
  if (!trial.step) return [];
  const behind = [[]];
  for (const { t_s, feedback_target } of tail) {
    if (feedback_target !== null) behind.at(-1).push([t_s - trial.t_s, feedback_target]);
    else if (behind.at(-1).length) behind.push([]);
  }
  const ahead = trial.corridors.map((corners) =>
    corners.filter(([t_s]) => t_s > trial.t_s).map(([t_s, level]) => [Math.min(t_s - trial.t_s, 600), level]),
  );
  const [next = [], ...later] = ahead.filter((corners) => corners.length);
  behind.at(-1).push(...next);
  // Of a level stretch, only the ends are corners.
  const isCorner = ([, level], n, all) => level !== all[n - 1]?.[1] || level !== all[n + 1]?.[1];
  return [...behind, ...later].filter((corners) => corners.length).map((corners) => corners.filter(isCorner));
}

// What is drawn of a message, and the values at the bottom and the top of the screen.
function scale(trial, bands) {
  const [value, aim] = [(each) => each.feedback_value, trial.feedback_aim];
  if (trial.feedback === "cv") {
    const span = Math.max(VELOCITY_SPAN_M_S, 2 * trial.feedback_tolerance);
    return { value, bottom: aim - span, top: aim + span };
  }
  if (trial.feedback === "unit_rate" || trial.feedback_unit === "µV") return { value, bottom: 0, top: 1.5 * (aim + trial.feedback_tolerance) || 1 };
  if (!SHARES.includes(trial.feedback)) {
    const span = BANDS_SHOWN * trial.feedback_tolerance || 1;
    return { value, bottom: aim - span, top: aim + span };
  }
  if (trial.feedback_value !== null || (bands.length && trial.mvc)) {
    return { value, bottom: 0, top: bands.length ? 1.35 * (aim + trial.feedback_tolerance) : 120, isShare: true };
  }
  // Until the MVC is known there is no scale, and the sensor's sign may still be the wrong way round.
  const size = (each) => (each.force === null ? null : trial.zeroed * Math.abs(each.force));
  return { value: size, bottom: 0, top: 1.25 * strongest || 1 };
}

export function drawTrack(trial) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((n) =>
    Math.round(n * devicePixelRatio),
  );
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  pen.clearRect(0, 0, width, height);

  const bands = corridors(trial);
  const { value, bottom, top, isShare } = scale(trial, bands);
  const x = (seconds) => (width * (seconds + BEHIND_S)) / (BEHIND_S + AHEAD_S);
  const y = (level) => height * Math.min(0.98, Math.max(0.02, ((1 - FLOOR) * (top - level)) / (top - bottom)));
  const em = height / 14;

  line(
    [
      [0, y(bottom)],
      [width, y(bottom)],
    ],
    "#33455a",
    em / 14,
  );
  for (const time of trial.feedback === "unit_rate" ? discharges : []) {
    line([0.15, 0.85].map((down) => [x(time - trial.t_s), y(bottom) + down * FLOOR * height]), ORANGE, em / 14);
  }
  for (const corners of bands) {
    const [upper, lower] = [1, -1].map((side) =>
      corners.map(([t, level]) => [x(t), y(level + side * trial.feedback_tolerance)]),
    );
    trace([...upper, ...[...lower].reverse()]);
    Object.assign(pen, { fillStyle: WASH }).fill();
    for (const edge of [upper, lower]) line(edge, BLUE, em / 9);
  }
  if (bands.length) {
    const text = withUnit(trial.feedback_aim, trial.feedback_unit.replace("% MVC", "%"));
    label(text, width - em / 2, y(trial.feedback_aim + trial.feedback_tolerance) - em / 4, BLUE, 1.4 * em);
  }
  if (trial.maximal && isShare && (trial.peaks.length || trial.step !== "mvc" || trial.after_fatigue)) {
    line(
      [
        [0, y(100)],
        [width, y(100)],
      ],
      SOFT,
      em / 9,
    );
    label("Your best", width - em / 2, y(100) - em / 4, SOFT, 1.2 * em);
  }
  // What was refused leaves a hole in the line.
  const pieces = [[]];
  for (const each of tail) {
    if (value(each) !== null) pieces.at(-1).push([x(each.t_s - trial.t_s), y(value(each))]);
    else if (pieces.at(-1).length) pieces.push([]);
  }
  for (const piece of pieces) line(piece, INK, em / 4.5);
  if (value(trial) === null) return;
  pen.beginPath();
  pen.arc(x(0), y(value(trial)), 0.62 * em, 0, 2 * Math.PI);
  Object.assign(pen, { fillStyle: trial.on_target === false ? ORANGE : INK }).fill();
}
