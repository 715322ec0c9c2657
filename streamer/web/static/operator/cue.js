// What the participant is being told now, what comes next, and the buttons that start it or cut it short.

import { $, once, setText } from "../common/dom.js";
import { NONE, clock, countdown } from "../common/format.js";
import { hasService, liveTrial, state } from "../common/state.js";
import { command, commandAtOnce } from "./api.js";
import { start } from "./steps.js";

const CONFIRM_MS = 5000;

let askedAt = -Infinity;
// The buttons act on what was on the screen when they were pressed.
let drawn = { trial: null, next: null };

// A task cannot be repeated, so ending it takes a second click, in another place.
const needsConfirming = (trial) => Boolean(trial?.task) && trial.phase !== "relax";
const isAsking = () => needsConfirming(drawn.trial) && performance.now() - askedAt < CONFIRM_MS;

function stop() {
  askedAt = -Infinity;
  const { step_id, phase } = drawn.trial;
  commandAtOnce("trial/stop", phase === "relax" ? {} : { step_id: step_id ?? "rest" }, "Not stopped");
}

$("stop").onclick = once(() => {
  if (!needsConfirming(drawn.trial)) return stop();
  askedAt = isAsking() ? -Infinity : performance.now();
  drawCue();
});
$("confirm-stop").onclick = once(stop);
$("skip").onclick = once(() => command("trial/skip", {}, "Not skipped"));
$("start-next").onclick = once(() => start(drawn.next));

function heading({ step_id, phase, effort, efforts, next_in_s }, visit, next) {
  if (!step_id && next) return `${next_in_s < 0 ? "Due now" : next.auto ? "Starts by itself" : "Next"}: ${next.title}`;
  if (!step_id && visit?.task_form === null) return "The protocol has no step left";
  if (!step_id) return phase === "rest" ? "Before the next task" : "The participant is told";
  if (phase === "finding_units") return "Motor units are being sought";
  const which = effort ? `, effort ${effort}${efforts ? ` of ${efforts}` : ""}` : "";
  return (visit?.steps.findLast((step) => step.step_id === step_id)?.title ?? "") + which;
}

function time({ phase, remaining_s, elapsed_s, next_in_s }) {
  if (phase === "idle") return next_in_s === null ? "" : `+${clock(-next_in_s)}`;
  return remaining_s === null ? clock(elapsed_s) : countdown(remaining_s);
}

export function drawCue() {
  const [trial, live, visit] = [hasService() ? state.trial : null, liveTrial(), state.setup?.visit];
  const next = trial && !trial.step && !visit?.task_form ? visit?.next : null;
  if (!needsConfirming(trial) || trial.step_id !== drawn.trial?.step_id) askedAt = -Infinity;
  // A step that starts by itself, or from another tab, must not find Stop behind a dialog.
  if (trial?.step_id && drawn.trial && trial.step_id !== drawn.trial.step_id) {
    for (const id of ["editor", "added", "settings", "reports", "visit"]) $(id).close();
  }
  drawn = { trial, next };
  setText($("cue-step"), trial ? heading(trial, visit, next) : "");
  setText($("cue-text"), trial ? trial.cue : NONE);
  setText($("cue-time"), live ? time(live) : trial && trial.phase !== "idle" ? NONE : "");
  $("cue").classList.toggle("due", Boolean(next) && trial.next_in_s < 0);
  $("skip").hidden = trial?.phase !== "recover";
  $("confirm-stop").hidden = !isAsking();
  Object.assign($("start-next"), { hidden: !next, disabled: !live || next?.lacks !== null });
  // The seconds after a step complete its recording. They can be cut short only while no samples come.
  const label = trial?.step ? (isAsking() ? "Go on" : needsConfirming(trial) ? "Stop…" : "Stop") : visit?.stop_label;
  $("stop").hidden = !trial || !label || trial.phase === "idle" || (trial.phase === "relax" && live !== null);
  $("stop").classList.toggle("danger", Boolean(trial?.step) && !isAsking());
  setText($("stop"), label ?? "");
}
