// The setup page: four steps on the left, and the live inputs on the right.

import { $ } from "../common/dom.js";
import { keepDraft, readDraft, restore } from "./draft.js";
import { beginForce, chooseForce, drawForce, forceInput, takeNewForceInputs } from "./force.js";
import { beginGrids, drawGrids, gridsAreSound, takeNewInputs, tryAgain } from "./grids.js";
import { drawInputs, shown } from "./inputs.js";
import { isStreaming, request, rig } from "./rig.js";
import { beginSave, drawSummary } from "./save.js";
import { beginSource, drawSource, sourceForm, takeSource } from "./source.js";

const POLL_MS = 200;

const buttons = [...$("steps").children];
let step = 0;

function drawSteps() {
  const done = [isStreaming(), gridsAreSound(), Boolean(forceInput()), false];
  const shownStep = rig.inputs ? step : 0;
  buttons.forEach((button, n) => {
    $(`step-${button.dataset.step}`).hidden = n !== shownStep;
    button.ariaCurrent = n === shownStep ? "step" : null;
    button.disabled = n > 0 && !rig.inputs;
    button.classList.toggle("done", done[n]);
  });
  $("back").hidden = shownStep === 0;
  $("next").hidden = shownStep === buttons.length - 1;
  $("next").disabled = !rig.inputs;
  $("next").classList.toggle("primary", done[shownStep]);
}

function goTo(n) {
  step = n;
  drawSteps();
}

// A click on an auxiliary input chooses it only in the step for force, lest it undo a calibration.
const clickOnAuxiliary = (reference) => buttons[step].dataset.step === "force" && chooseForce(reference);

function takeInputs(inputs) {
  rig.inputs = inputs;
  takeSource(inputs);
  takeNewInputs();
  takeNewForceInputs();
  rig.numbering = { key: inputs.numbering, labels: inputs.labels };
}

async function poll() {
  const { connector } = shown;
  const frame = await request(`live?known_connection=${rig.inputs?.connection ?? 0}&connector=${connector}`).catch(() => null);
  $("gone").hidden = frame !== null;
  const wasStreaming = isStreaming();
  rig.live = { ...(frame ?? { state: "idle" }), connector };
  if (frame?.inputs) takeInputs(frame.inputs);
  else if (isStreaming() && !wasStreaming) tryAgain();
  drawSource();
  drawInputs(forceInput()?.channel, clickOnAuxiliary);
  drawGrids();
  drawForce();
  drawSummary();
  drawSteps();
  keepDraft(step, sourceForm());
}

rig.beginning = await request("beginning");
const draft = readDraft();
beginSource(draft?.form);
for (const begin of [beginGrids, beginForce, beginSave]) begin();
if (draft) restore(draft);
step = draft?.step ?? 0;
window.onpagehide = () => keepDraft(step, sourceForm());
buttons.forEach((button, n) => (button.onclick = () => goTo(n)));
$("back").onclick = () => goTo(step - 1);
$("next").onclick = () => goTo(step + 1);
for (;;) {
  await poll();
  await new Promise((resolve) => setTimeout(resolve, POLL_MS));
}
