// The log of events, markers, and recording outside a trial.

import { $, changed, html, setText } from "../common/dom.js";
import { clock } from "../common/format.js";
import { hasService, state } from "../common/state.js";
import { command } from "./api.js";
import { past } from "./past.js";

const WARNINGS = new Set(["cv_drop", "electrode_lost", "gap", "notice", "recording_alarm"]);

async function mark() {
  const field = $("marker-text");
  if (await command("marker", { text: field.value.trim() || "Marker" }, "No marker was set")) field.value = "";
}

$("mark").onclick = mark;
$("marker-text").onkeydown = ({ key }) => {
  if (key === "Enter") mark();
};
$("record").onclick = () => {
  const { participant, name } = state.setup.protocol;
  if (state.status.recording.active) return command("recording/stop", {}, "The recording was not stopped");
  const body = { name: [participant, name].filter(Boolean).join("_") || null };
  return command("recording/start", body, "The recording has NOT started");
};

function entry({ t_s, event, text }) {
  const item = html("li", { class: WARNINGS.has(event) ? "warning" : "" });
  item.append(html("time", {}, clock(t_s)), html("span", {}, text));
  return item;
}

export function drawEvents() {
  const ready = hasService() && state.status !== null;
  $("mark").disabled = !ready;
  $("record").disabled = !ready || Boolean(state.trial?.step);
  setText($("record"), ready && state.status.recording.active ? "■ Stop recording" : "● Record freely");
  if (changed($("log"), [past.events.length, past.events.at(-1)])) {
    $("log").replaceChildren(...past.events.map(entry).reverse());
  }
}
