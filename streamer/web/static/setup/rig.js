// What the user has chosen so far, what the server knows, and how to ask it.

import { html } from "../common/dom.js";

export const rig = {
  beginning: null, // forms, models and the file's former choices
  source: null, // the table that is connected
  forceStream: null,
  inputs: null,
  live: { state: "idle" },
  grids: [], // each has an `entry` of [[grids]]
  force: {},
  sensor: null, // what the force's calibration belongs to
  formerForces: {}, // by sensor, for when that one is connected again
  numbering: null, // the `key` and `labels` of the source whose channels the choices count
};

// The number now of a channel that was counted in `former`, or undefined if that cannot be told.
export function renumbered(channel, former) {
  const { labels, numbering } = rig.inputs;
  if (!former?.labels) return !former || former.key === numbering ? channel : undefined;
  const label = former.labels[channel - 1];
  if (label === labels[channel - 1]) return channel;
  return labels.filter((other) => other === label).length === 1 ? labels.indexOf(label) + 1 : undefined;
}

export const isStreaming = () => rig.live.state === "streaming" && rig.inputs !== null;

export async function request(route, body) {
  const options = body && { method: "POST", body: JSON.stringify(body) };
  const response = await fetch(`/api/${route}`, options).catch(() => {
    throw new Error("The set-up program did not answer.");
  });
  const isJson = response.headers.get("Content-Type")?.includes("json");
  const answer = isJson ? await response.json() : { error: await response.text() };
  if (!response.ok) throw Object.assign(new Error(answer.error), answer);
  return answer;
}

export function note(node, text = "", tone = "") {
  if (node.textContent !== text) node.textContent = text;
  node.className = `note ${tone}`;
  node.hidden = !text;
}

// Makes a button do something that takes a while. `action` may return what to say afterwards.
export function onPress(button, noteNode, waitingText, action) {
  button.onclick = async () => {
    button.disabled = true;
    note(noteNode, waitingText);
    try {
      note(noteNode, await action(), "good");
    } catch (error) {
      note(noteNode, error.message, "warning");
    } finally {
      button.disabled = false;
    }
  };
}

// A decimal comma is as good as a point. What is no number stays text, for the server to refuse by name.
export function numberIn(text) {
  if (!text.trim()) return null;
  const value = Number(text.replace(",", "."));
  return Number.isFinite(value) ? value : text;
}

// `choices` are [value, title], with values of any kind.
export function fillSelect(select, choices, chosen) {
  select.replaceChildren(...choices.map(([value, title]) => html("option", { value: JSON.stringify(value) }, title)));
  select.value = JSON.stringify(chosen ?? null);
  return select;
}

export const chosenIn = (select) => JSON.parse(select.value || "null");

export function labelled(title, control) {
  const label = html("label", {}, title);
  control.setAttribute("aria-label", title);
  label.append(control);
  return label;
}
