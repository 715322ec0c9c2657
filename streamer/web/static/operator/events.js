// The log of events, markers, and recording outside a trial.

import { $, changed, html, once, setText } from "../common/dom.js";
import { clock, fileName, timeOfDay } from "../common/format.js";
import { hasService, state } from "../common/state.js";
import { command } from "./api.js";
import { past } from "./past.js";

const WARNINGS = new Set([
  "cv_drop",
  "electrode_lost",
  "force_negative",
  "force_turned",
  "gap",
  "notice",
  "skipped",
  "recording_alarm",
  "recording_loss",
  "recording_restored",
]);

// The charts show each contraction, and many short ones would bury the notes and warnings.
const isWorthListing = ({ event }) => event !== "contraction_start" && event !== "contraction_end";

async function mark() {
  const field = $("marker-text");
  const typed = field.value;
  const answer = await command("marker", { text: typed.trim() || "Marker" }, "No marker was set");
  // The operator may have begun the next note meanwhile.
  if (answer && field.value.startsWith(typed)) field.value = field.value.slice(typed.length);
}

$("mark").onclick = once(mark);
$("marker-text").onkeydown = ({ key }) => {
  if (key === "Enter") mark();
};
$("record").onclick = once(() => {
  const { participant, visit, name } = state.setup.protocol;
  if (state.status.recording.active) return command("recording/stop", {}, "The recording was not stopped");
  const body = { name: [participant, visit, name].filter(Boolean).join("_") || null };
  return command("recording/start", body, "The recording has NOT started");
});

function sentence({ event, text, data }) {
  if (event === "marker") return `Marker: ${text}`;
  return typeof data.path === "string" ? text.replace(data.path, () => fileName(data.path)) : text;
}

function entry(message) {
  const { t_s, event } = message;
  const item = html("li", { class: WARNINGS.has(event) ? "warning" : "" });
  item.append(html("time", {}, clock(t_s)), html("span", {}, sentence(message)));
  return item;
}

function noteEntry({ written, text }) {
  const item = html("li");
  item.append(html("time"), html("span", {}, `Note at ${timeOfDay(written)}: ${text}`));
  return item;
}

export function drawEvents() {
  const ready = hasService() && state.status !== null;
  $("mark").disabled = !ready;
  $("record").disabled = !ready || Boolean(state.trial?.step);
  setText(
    $("record"),
    ready && state.status.recording.active ? "■ Stop recording" : "● Record without a trial",
  );
  // The events begin anew when a visit is resumed.
  const earlier = state.setup?.visit?.notes.filter((note) => note.earlier) ?? [];
  if (changed($("log"), [past.events.length, past.events.at(-1), earlier])) {
    $("log").replaceChildren(...[...earlier.map(noteEntry), ...past.events.filter(isWorthListing).map(entry)].reverse());
  }
}
