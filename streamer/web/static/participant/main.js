// The participant's page: one instruction, the feedback against its target, and one gauge.

import { $, setText } from "../common/dom.js";
import { NONE, countdown, fixed, withUnit } from "../common/format.js";
import { connect } from "../common/link.js";
import { liveTrial, outage, state, warnUnlessRedrawn } from "../common/state.js";
import { explain } from "../operator/reasons.js";
import { hear, toggleClicks } from "./discharges.js";
import { drawMap } from "./map.js";
import { sound, toggleTone } from "./tone.js";
import { SHARES, drawTrack, follow } from "./track.js";

const CHECK_MS = 125;

let due = false;
let drawn = null;

// Positive when more force is needed, negative for less, and null without a target.
function shortfall(trial) {
  if (trial?.on_target == null) return null;
  return trial.on_target ? 0 : (trial.feedback_target - trial.feedback_value) / trial.feedback_tolerance;
}

function verdict(trial, { is_effort = true }) {
  const need = shortfall(trial);
  const [up, down] = is_effort ? ["▲ More", "▼ Less"] : ["▲ Higher", "▼ Lower"];
  if (need !== null) return need > 0 ? up : need < 0 ? down : "✓ On target";
  // Like the time of a hold, the count of efforts to failure is withheld.
  return trial.effort && trial.efforts ? `Effort ${trial.effort} of ${trial.efforts}` : "";
}

function note({ feedback, force_source }, { subject }) {
  if (feedback === "unit_rate") return "The line is one unit’s rate";
  if (feedback !== "force") return subject ? `The line is ${subject}` : "";
  return force_source === "emg" ? "No force sensor: the line is EMG amplitude" : "";
}

// A share of the maximum gets no number, which would only draw the eye from the line.
function drawReading({ feedback, feedback_value, feedback_reason, feedback_unit }, { digits }) {
  const isRefused = feedback_reason && feedback_reason !== "no_mvc";
  setText($("value"), isRefused ? NONE : SHARES.includes(feedback) ? "" : withUnit(fixed(feedback_value, digits), feedback_unit));
  setText($("reason"), isRefused ? explain(feedback_reason).summary : "");
}

function drawGauge({ cv_drop_pct }, protocol) {
  document.body.classList.toggle("no-gauge", !protocol.show_gauge);
  const drop = cv_drop_pct === null || !protocol.show_gauge ? null : Math.max(0, cv_drop_pct);
  $("level").style.height = `${Math.min(100, (50 * drop) / protocol.cv_drop_pct)}%`;
  setText($("drop"), drop === null ? NONE : `${fixed(drop)} %`);
}

function draw() {
  due = false;
  const [trouble, trial] = [outage(), liveTrial()];
  $("outage").hidden = !trouble;
  $("replay").hidden = !state.status?.replay;
  setText($("outage-title"), trouble?.title ?? "");
  warnUnlessRedrawn($("behind"), trouble);
  if (!trial || (trial === drawn?.trial && state.setup === drawn.setup)) return;
  drawn = { trial, setup: state.setup };
  const { shown = state.setup.protocol, ratings = [] } = state.setup.visit ?? {};
  $("clicks").hidden = shown.feedback !== "unit_rate";
  document.body.classList.toggle("push", trial.phase === "push");
  setText($("cue"), trial.cue);
  // The time of a hold to failure is withheld: knowing it changes how long people last.
  setText(
    $("time"),
    trial.remaining_s === null || trial.phase === "relax" ? "" : countdown(trial.remaining_s),
  );
  setText($("verdict"), verdict(trial, shown));
  $("verdict").classList.toggle("on", !shortfall(trial));
  setText($("note"), note(trial, shown));
  drawReading(trial, shown);
  const asked = ratings.filter(({ open }) => open).map(({ name, low, high }) => `Rate your ${name}, from ${low} to ${high}`);
  setText($("rating"), asked.join(" · "));
  drawGauge(trial, shown);
  drawMap(trial, shown);
  drawTrack(trial);
}

function refresh() {
  sound(liveTrial()?.phase, shortfall(liveTrial()));
  if (!due) requestAnimationFrame(draw);
  due = true;
}

function wish() {
  const { feedback, show_map } = state.setup?.visit?.shown ?? state.setup?.protocol ?? {};
  return { types: ["screen", "status", "trial", ...(feedback === "unit_rate" ? ["units"] : []), ...(show_map ? ["map"] : [])] };
}

function take(frame) {
  hear(frame, state.setup?.visit?.shown ?? state.setup?.protocol);
  if (frame.type === "trial") follow(frame);
}

connect(wish, take, refresh);
setInterval(refresh, CHECK_MS);

// The screen must not go to sleep during a long rest. A browser that refuses is no worse off.
document.addEventListener("fullscreenchange", () => navigator.wakeLock?.request().catch(() => {}));
$("tone").onclick = () => ($("tone").ariaPressed = toggleTone());
$("clicks").onclick = () => ($("clicks").ariaPressed = toggleClicks());
$("full").onclick = () =>
  document.fullscreenElement ? document.exitFullscreen() : document.body.parentElement.requestFullscreen();
