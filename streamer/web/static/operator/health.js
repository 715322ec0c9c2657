// The header's view of source, recording and outputs, and the alarms under it.

import { $, changed, html, setText } from "../common/dom.js";
import { clock, fileName } from "../common/format.js";
import { hasService, outage, state } from "../common/state.js";

const OUTPUTS = { zmq: "ZeroMQ", mqtt: "MQTT", lsl: "LSL", web: "Web" };

function sourceChip({ rate_hz, channels, lost_samples, detail, replay }) {
  const trouble = outage();
  if (trouble) return ["bad", trouble.title, detail];
  const lost = lost_samples ? ` · ${(lost_samples / rate_hz).toFixed(2)} s lost` : "";
  return [replay ? "replay" : "good", `${state.setup.source} · ${channels} ch · ${Math.round(rate_hz)} Hz${lost}`, detail];
}

function recordingChip({ active, path, duration_s, remaining_s, alarm_text }) {
  const room = remaining_s == null ? "" : `Room for ${(remaining_s / 3600).toFixed(1)} h more`;
  if (alarm_text) return ["bad", "Recording problem", alarm_text];
  return active
    ? ["recording", `${clock(duration_s)} · ${fileName(path)}`, room]
    : ["", "Not recording", room];
}

function outputChip({ name, address, ok, detail, dropped }) {
  const label = (OUTPUTS[name] ?? name) + (dropped ? ` · ${dropped} dropped` : "");
  return [ok ? "good" : "bad", label, `${address} ${detail}`];
}

function chips() {
  const status = state.status;
  if (!hasService()) return [["bad", "No service", ""]];
  if (!status) return [];
  const outputs = status.outputs.filter(({ name }) => name !== "web");
  return [sourceChip(status), recordingChip(status.recording), ...outputs.map(outputChip)];
}

function alarms() {
  const trouble = outage();
  const found = trouble ? [[trouble.title, trouble.text]] : [];
  if (!hasService() || !state.status) return found;
  if (state.trial?.step && !state.trial.recorded && !state.status.recording.active) {
    found.push(["Not recorded", "This step was started without a recording."]);
  }
  if (!trouble) found.push(...(state.trial?.force_problems ?? []).map((word) => state.setup.force_problems[word]));
  const others = state.status.problems.filter((text) => !trouble?.text || !text.includes(trouble.text));
  return [...found, ...others.map((text) => ["Attention", text])];
}

export function drawHealth() {
  setText($("rig"), state.setup?.rig ?? "");
  const [health, alarming] = [chips(), alarms()];
  if (changed($("health"), health)) {
    $("health").replaceChildren(
      ...health.map(([kind, text, title]) => html("li", { class: kind, title }, text)),
    );
  }
  if (changed($("alarms"), alarming)) {
    $("alarms").replaceChildren();
    for (const [title, text] of alarming) {
      $("alarms")
        .appendChild(html("li"))
        .append(html("b", {}, title), html("span", {}, text));
    }
  }
}
