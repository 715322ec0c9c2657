// One stimulus: its M-wave and its twitch, with those of an earlier one behind them. The service gives every figure.

import { freshPen, stroke, write } from "../units/canvas.js";
import { colour, html, setText } from "./dom.js";
import { amount, fixed } from "./format.js";

const timed = (values, from, step) => (values ?? []).map((value, n) => [from + n * step, value]);
const wavePoints = (wave) => timed(wave?.wave_uv, 0, wave?.wave_step_ms);
const twitchPoints = (each) => timed(each?.twitch_curve, each?.twitch_from_ms, each?.twitch_step_ms);
const waveOf = (stimulus, grid) => stimulus?.waves.find((wave) => wave.grid === grid) ?? stimulus?.waves[0];

// The artefact may be far larger than the wave, and the collapse after a twitch far larger than it.
const ARTEFACT_MS = 3;
const waveRange = (points) => points.filter(([ms]) => ms >= ARTEFACT_MS).map(([, value]) => value);
const twitchRange = (points) => points.map(([, value]) => Math.max(value, 0));

function plot(canvas, points, earlier, rangeOf) {
  const fresh = freshPen(canvas);
  if (!fresh || !points.length) return;
  const { pen, width, height, em } = fresh;
  const values = [0, ...rangeOf(points), ...rangeOf(earlier)];
  const [low, high, first, last] = [Math.min(...values), Math.max(...values), points[0][0], points.at(-1)[0]];
  const place = ([ms, value]) => [(width * (ms - first)) / (last - first), 4 + ((height - 8) * (high - value)) / (high - low || 1)];
  stroke(pen, [[place([first, 0]), place([last, 0])]], colour("rule"), 1);
  stroke(pen, [earlier.map(place)], colour("stale"), 1.5);
  stroke(pen, [points.map(place)], colour("blue"), 2);
  write(pen, `${fixed(last)} ms`, width, height - 0.6 * em, "right");
}

function waveWords(wave) {
  if (!wave) return "No M-wave was measured";
  return [
    wave.peak_to_peak_uv === null ? "" : `M-wave ${fixed(wave.peak_to_peak_uv)} µV`,
    wave.cv_m_s === null ? "" : `${fixed(wave.cv_m_s, 2)} m/s`,
    wave.latency_ms === null ? "" : `after ${fixed(wave.latency_ms, 1)} ms`,
    wave.reflex_uv === null ? "" : `reflex ${fixed(wave.reflex_uv)} µV`,
    wave.wave_remark,
  ]
    .filter(Boolean)
    .join(" · ");
}

function twitchWords({ twitch, force_unit, force_before, superimposed, voluntary_activation_pct, corrected_activation_pct }) {
  if (twitch === null) return "No twitch could be measured";
  const size = `Twitch ${amount(twitch)} ${force_unit} ${superimposed ? `on ${amount(force_before)}` : "at rest"}`;
  if (voluntary_activation_pct === null) return size;
  return `${size} · activation ${fixed(voluntary_activation_pct, 1)} %, corrected ${fixed(corrected_activation_pct, 1)} %`;
}

// Fills `box`, and returns what draws a stimulus in it.
export function evokedView(box) {
  const [wave, twitch] = ["The M-wave", "The twitch"].map((label) => {
    const [figure, text, canvas] = [html("div"), html("p"), html("canvas", { role: "img", "aria-label": label })];
    figure.append(text, canvas);
    box.append(figure);
    return { figure, text, canvas };
  });
  return (stimulus, earlier, grid) => {
    const own = waveOf(stimulus, grid);
    setText(wave.text, (own && own.grid !== grid ? `${own.grid}: ` : "") + waveWords(own));
    setText(twitch.text, twitchWords(stimulus));
    const before = earlier?.waves.find((each) => each.grid === own?.grid);
    plot(wave.canvas, wavePoints(own), wavePoints(before), waveRange);
    plot(twitch.canvas, twitchPoints(stimulus), twitchPoints(earlier), twitchRange);
  };
}

// The last before it of its own kind: at rest, or in an effort.
export const earlierLike = (stimuli, stimulus) =>
  stimuli.findLast((each) => each.onset_s < stimulus.onset_s && each.superimposed === stimulus.superimposed);
