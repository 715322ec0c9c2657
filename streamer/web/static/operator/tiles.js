// The large numbers. One that is stale or refused is a dash, with the reason under it.

import { $, setText } from "../common/dom.js";
import { NONE, amount, fixed, plusMinus, unit } from "../common/format.js";
import { live, liveTrial, state } from "../common/state.js";
import { doubtsOf } from "./doubts.js";
import { meanFrequency } from "./past.js";
import { explain, isResting } from "./reasons.js";

const NO_SLOPE = {
  too_short: "Needs 2 s of effort",
  unsteady: "The effort is not steady",
  ramp: "The effort is a ramp",
  no_velocity: "Too few valid velocities",
};

function show(name, value, note, warning = false) {
  const tile = $(`tile-${name}`);
  setText(tile.querySelector("b"), value);
  setText(tile.querySelector("small"), note);
  tile.classList.toggle("empty", value === NONE);
  tile.classList.toggle("warning", warning);
}

function showVelocity(estimate) {
  if (!estimate) return show("cv", NONE, "Not live");
  const { valid, reason, cv_m_s, cv_sd_m_s, pairs, burst } = estimate;
  if (valid) {
    if (doubtsOf(estimate).length) return show("cv", fixed(cv_m_s, 2), "Doubted: see the advice", true);
    const error = cv_sd_m_s == null ? "" : `${plusMinus(1.96 * cv_sd_m_s, 2)} · `;
    return show("cv", fixed(cv_m_s, 2), `${burst ? `Burst ${burst.number} · ` : error}${pairs} pairs`);
  }
  show("cv", NONE, explain(reason).summary, !isResting(reason));
}

function showSlope(estimate) {
  const pct = estimate?.pct_slope;
  setText($("tile-slope").querySelector("span"), pct ? "% per s" : "m/s per s");
  if (pct) return show("slope", fixed(pct.slope_pct_per_s, 2), `${plusMinus(pct.ci95_pct_per_s, 2)} · in % as CV is doubted`);
  if (!estimate) return show("slope", NONE, "Not live");
  const run = estimate.series;
  if (run) return show("slope", fixed(run.slope_m_s_per_s, 3), `${plusMinus(run.ci95_m_s_per_s, 3)} · across ${run.efforts} efforts`);
  const { burst, fatigue } = estimate;
  if (burst && fatigue) {
    return show("slope", fixed(fatigue.slope_m_s_per_s, 3), `${plusMinus(fatigue.ci95_m_s_per_s, 3)} · across ${burst.number} bursts`);
  }
  const fit = estimate.valid && fatigue;
  if (!fit) return show("slope", NONE, NO_SLOPE[estimate.fatigue_reason] ?? "Needs an effort");
  const force = fit.force_slope_pct_per_s == null ? "" : `, force ${fixed(fit.force_slope_pct_per_s, 1)}`;
  const note = `${plusMinus(fit.ci95_m_s_per_s, 3)} · ${fixed(fit.slope_pct_per_s, 2)} %/s${force}`;
  show("slope", fixed(fit.slope_m_s_per_s, 3), note);
}

function againstTarget({ on_target, feedback_value, feedback_target }, digits) {
  return `${on_target ? "On" : feedback_value < feedback_target ? "▼ Below" : "▲ Above"} target of ${fixed(feedback_target, digits)}`;
}

// What the participant steers, unless that is the force.
function showFeedback(trial) {
  const [tile, shown] = [$("tile-feedback"), state.setup?.visit?.shown];
  tile.hidden = !shown || shown.feedback === "force";
  if (tile.hidden) return;
  setText(tile.querySelector("h2"), `Feedback: ${shown.subject}`);
  if (trial?.feedback !== shown.feedback) return show("feedback", NONE, "Not live");
  setText(tile.querySelector("span"), trial.feedback_unit);
  const reason = trial.feedback_reason;
  if (reason) return show("feedback", NONE, explain(reason).summary, !isResting(reason));
  const note = trial.on_target === null ? "No target now" : againstTarget(trial, shown.digits);
  show("feedback", fixed(trial.feedback_value, shown.digits), note, trial.on_target === false);
}

function showForce(trial) {
  const standIn = state.trial?.force_source === "emg";
  const share = state.trial?.force_pct != null;
  setText($("tile-force").querySelector("h2"), standIn ? "EMG amplitude" : "Force");
  setText($("tile-force").querySelector("span"), share ? "% MVC" : unit(state.trial?.force_unit ?? ""));
  if (!trial) return show("force", NONE, "Not live");
  // A fourth decimal would push the unit out of the tile.
  const value = share ? fixed(trial.force_pct) : amount(trial.force, Math.max(0.1, Math.abs(trial.force)));
  if (trial.force === null && trial.feedback === "force") return show("force", NONE, explain(trial.feedback_reason ?? "gap").summary, true);
  if (trial.on_target !== null && trial.target_pct !== null) return show("force", value, againstTarget(trial, 0), !trial.on_target);
  show(
    "force",
    value,
    standIn ? "Stands in for force" : trial.zeroed ? "No target now" : "Not zeroed yet",
    standIn,
  );
}

export function drawTiles(grid) {
  const estimate = live("estimate", grid?.name);
  showVelocity(estimate);
  showSlope(estimate);
  show(
    "mnf",
    fixed(estimate && meanFrequency(estimate)),
    estimate ? `RMS ${fixed(estimate.rms_uv)} µV` : "Not live",
  );
  showForce(liveTrial());
  showFeedback(liveTrial());
}
