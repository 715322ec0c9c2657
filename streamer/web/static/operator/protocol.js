// The fields of the protocol. Each is named after its key, and is saved as soon as it is left.

import { $, changed, html, setText } from "../common/dom.js";
import { hasService, state } from "../common/state.js";
import { command } from "./api.js";

const fields = [...document.querySelectorAll(":is(#protocol, #settings) :is(input, select)[name]")];

let saving = null;

// Whether the edit on its way, if any, was accepted. A step must not start on other values than those shown.
export const saved = async () => !saving || (await saving) !== null;

async function save(values, what = "The protocol", route = "protocol") {
  const request = (saving = command(route, values, `${what} was not changed`));
  const protocol = await request;
  if (saving === request) saving = null;
  if (protocol) state.setup.protocol = protocol;
  for (const field of fields.filter(({ name }) => name in values)) show(field);
}

function show(field) {
  const value = state.setup.protocol[field.name];
  if (field.type === "checkbox") field.checked = value;
  else field.value = value ?? "";
}

function read(field) {
  if (field.type === "checkbox") return field.checked;
  return field.type !== "number" ? field.value : field.value ? field.valueAsNumber : null;
}

for (const field of fields) {
  field.onchange = () => {
    if (!field.reportValidity()) return show(field);
    save({ [field.name]: read(field) }, `“${field.parentElement.innerText.trim().split("\n")[0]}”`);
  };
}

function drawChoice(parent, options, disabled, choose) {
  if (changed(parent, options.map(({ label }) => label))) parent.replaceChildren(...options.map(({ label }) => html("button", {}, label)));
  options.forEach((option, n) => {
    Object.assign(parent.children[n], { disabled, ariaPressed: option.pressed, onclick: () => option.pressed || choose(option) });
  });
  parent.hidden = !options.length;
}

function drawOptions(name, options) {
  const select = fields.find((field) => field.name === name);
  if (!changed(select.parentElement, options)) return;
  select.replaceChildren(...options.map(([value, title]) => html("option", { value }, title)));
  show(select);
}

// A grid that the protocol names stays on offer, so that a wrong name is seen.
function drawFeedback(form, protocol) {
  const names = state.setup.grids.map(({ name }) => name);
  drawOptions("feedback", Object.entries(form.feedbacks));
  for (const [key, none] of [["feedback_grid", "The first"], ["reference_grid", "The next"]]) {
    drawOptions(key, [...new Set(["", ...names, protocol[key]])].map((name) => [name, name || none]));
  }
  setText($("value-title"), `Aim ${form.unit}`.trim());
  const hasChoice = names.length > 1 || protocol.feedback_grid;
  $("task").querySelector("[name=feedback_grid]").parentElement.hidden = !(hasChoice && (form.keys.includes("feedback_grid") || protocol.show_map));
}

export function drawProtocol() {
  const [protocol, form] = [state.setup?.protocol, state.setup?.visit?.task_form];
  const disabled = !hasService() || !state.trial || state.trial.step !== null;
  for (const field of fields) {
    field.disabled = disabled;
    if (protocol && changed(field, protocol[field.name])) show(field);
  }
  if (!form) return;
  for (const field of $("task").querySelectorAll(".fields [name], select")) field.parentElement.hidden = !form.keys.includes(field.name);
  drawFeedback(form, protocol);
  setText($("length-title"), form.length_title);
  $("length-title").nextElementSibling.placeholder = form.without_length;
  drawChoice($("tasks"), form.tasks, disabled, ({ task }) => save({ task }, "The task", "protocol/task"));
  drawChoice($("presets"), form.presets, disabled, ({ values }) => save(values));
}
