// Step 3: which input is the force, and its scale.

import { $, setText } from "../common/dom.js";
import { amount, unit } from "../common/format.js";
import { chosenIn, fillSelect, note, numberIn, onPress, renumbered, request, rig } from "./rig.js";
import { connect, selectorOf, streamTitle } from "./source.js";

const FROM_LSL = { lsl: true };

let unloaded = null;
let chosenAhead = null; // the input that is to replace a stream of force, once the amplifier is back
let lostChoice = "";

const plain = (name) => `${name}`.replace(/[\s_]/g, "").toLowerCase();

// Without a choice, the service takes the first input that the source calls force. A stream's comes last.
export function forceInput() {
  const [forces, { channel }] = [rig.inputs?.forces ?? [], rig.force];
  if (channel) return forces.find((input) => input.channel === channel || plain(input.reference) === plain(channel));
  return forces.find(({ role }) => role === "force");
}

function showScale() {
  $("scale").value = rig.force.scale ?? "";
  $("unit").value = rig.force.unit ?? "";
  $("read-weight").disabled = unloaded === null;
}

function showChoice() {
  const { forces, labels } = rig.inputs;
  const none = forces.some(({ role }) => role === "force") ? [] : [[null, "None: EMG amplitude stands in for force"]];
  const title = ({ channel, role }) => (rig.forceStream && role === "force" ? `LSL stream ${rig.forceStream.name ?? ""}` : labels[channel - 1]);
  const lsl = rig.forceStream ? [[{ lsl: false }, "Stop using the LSL stream"]] : [[FROM_LSL, "An LSL stream of its own…"]];
  fillSelect($("force-input"), [...none, ...forces.map((input) => [input.reference, title(input)]), ...lsl], forceInput()?.reference);
  $("force-lsl").hidden = true;
  showScale();
}

// A scale belongs to one sensor, so it goes with the input.
function forget(force = {}) {
  rig.force = force;
  unloaded = null;
  lostChoice = "";
  note($("force-note"));
}

export function chooseForce(reference) {
  if (reference === forceInput()?.reference) return showChoice();
  if (rig.forceStream) {
    chosenAhead = reference;
    connect(rig.source, null).catch(complain);
  } else forget({ channel: reference });
  showChoice();
}

const complain = (error) => note($("force-note"), error.message, "warning");

async function offerStreams() {
  note($("force-note"), "Searching for LSL streams…");
  const { streams } = await request("streams", {});
  const choices = streams.map((stream) => [selectorOf(stream, streams), streamTitle(stream)]);
  fillSelect($("force-stream"), choices, choices[0]?.[0]);
  $("force-lsl").hidden = !streams.length;
  note($("force-note"), streams.length ? "" : "No stream was found. Start the program that sends it, and choose this again.", "warning");
  if (!streams.length) showChoice();
}

// A reading takes a second, in which another input may be chosen.
async function reading(route, body) {
  const { force } = rig;
  const answer = await request(route, { channel: forceInput().reference, ...body });
  if (force !== rig.force) throw new Error("The force input was changed during the reading. Read it again.");
  return answer;
}

async function readUnloaded() {
  ({ mean: unloaded } = await reading("force/unloaded"));
  showScale();
  return `Without the weight it reads ${amount(unloaded)} ${unit(forceInput().unit)}.`;
}

async function readWeight() {
  const [mass_kg, lever_m] = [numberIn($("mass").value), numberIn($("lever").value)];
  if (mass_kg === null) throw new Error("Type the weight in kg first.");
  Object.assign(rig.force, await reading("force/weight", { mass_kg, lever_m }));
  lostChoice = "";
  showScale();
  return `Calibrated: ${scaleInWords()}. Take the weight off, and the reading above should return to 0.`;
}

export function scaleInWords() {
  const [{ scale, unit: forceUnit }, own] = [rig.force, unit(forceInput()?.unit || "unit")];
  if (scale) return `${scale} ${forceUnit ?? "(no unit yet)"} for each ${own}`;
  return `in ${own}, as it comes${forceUnit && unit(forceUnit) !== own ? `: ${forceUnit} needs a scale` : ""}`;
}

export const forceWarning = () => (rig.force.scale ? "" : lostChoice);

export function drawForce() {
  const input = forceInput();
  $("calibration").hidden = !input || !$("force-lsl").hidden;
  if (!input) return;
  const [reading, { scale, zero }] = [rig.live.means?.[input.channel - 1], rig.force];
  const force = typeof scale === "number" && reading != null ? ` = ${amount((reading - (unloaded ?? zero ?? 0)) * scale)} ${rig.force.unit ?? ""}` : "";
  setText($("force-now"), `${amount(reading)} ${unit(input.unit)}${force}`);
}

// A calibration stays with its amplifier or stream, and comes back with it.
function changeSensor() {
  const [former, words] = [rig.force, `${rig.force.scale} ${rig.force.unit ?? ""}`.trim()];
  rig.formerForces[rig.sensor] = { ...former, numbering: rig.numbering };
  const named = typeof former.channel === "string" && !rig.forceStream ? { channel: former.channel } : {};
  forget(rig.formerForces[rig.inputs.sensor] ?? named);
  if (rig.force !== named) return;
  if (former.scale) lostChoice = `The scale of ${words} was for another amplifier or stream, and is not used. Calibrate again, or type it if the sensor and its gain are the same.`;
  else if (former.channel && !named.channel && !rig.forceStream) lostChoice = "The force input was on another amplifier. Choose it again.";
}

export function takeNewForceInputs() {
  unloaded = null;
  if (rig.sensor && rig.sensor !== rig.inputs.sensor) changeSensor();
  rig.sensor = rig.inputs.sensor;
  if (chosenAhead && chosenAhead !== forceInput()?.reference) forget({ channel: chosenAhead });
  chosenAhead = null;
  // A number means what it did among the channels from which it was chosen.
  const { channel, numbering = rig.numbering } = rig.force;
  const now = typeof channel === "number" ? renumbered(channel, numbering) : channel;
  if (channel) rig.force.channel = now ?? -1;
  if (channel && !forceInput()) {
    const scale = rig.force.scale ? ` Its scale was ${rig.force.scale} ${rig.force.unit ?? ""}.` : "";
    forget();
    lostChoice = `The force input ${channel} is not there with these settings. Choose it again.${scale}`;
  }
  delete rig.force.numbering;
  if (lostChoice) note($("force-note"), lostChoice, "warning");
  showChoice();
}

export function beginForce() {
  Object.assign(rig, { force: { ...rig.beginning.force }, sensor: rig.beginning.sensor });
  $("force-input").onchange = () => {
    const choice = chosenIn($("force-input"));
    if (choice?.lsl) offerStreams().catch(complain);
    else chooseForce(choice?.lsl === false ? null : choice);
  };
  onPress($("use-force-stream"), $("force-note"), "Connecting…", async () => {
    await connect(rig.source, { ...chosenIn($("force-stream")), channel: numberIn($("force-stream-channel").value) });
  });
  onPress($("read-unloaded"), $("force-note"), "Reading. Keep it still…", readUnloaded);
  onPress($("read-weight"), $("force-note"), "Reading. Keep it still…", readWeight);
  $("scale").oninput = () => (rig.force.scale = numberIn($("scale").value));
  $("unit").oninput = () => (rig.force.unit = $("unit").value.trim() || null);
}
