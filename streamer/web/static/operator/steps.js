// The steps of the protocol, as the service describes them. What is shown as done is on disk.

import { $, changed, html, once, setText } from "../common/dom.js";
import { count } from "../common/format.js";
import { liveTrial, state } from "../common/state.js";
import { command } from "./api.js";
import { saved } from "./protocol.js";
import { stepReport } from "./reports.js";

const form = $("task");
const items = new Map();
let drawnFrom = null;

export async function start({ key, title }, options = {}) {
  const anyway = options.record !== false && {
    label: "Start without recording",
    action: (sent) => start({ key, title }, { ...sent, record: false }),
  };
  if (await saved()) command("trial/next", { entry: key, ...options }, `${title} has NOT started`, anyway);
}

const link = (label, action) => Object.assign(html("button", { class: "link" }, label), { onclick: once(action) });

function extras(row, isFree, hasSteps) {
  const skip = (undo) => command("protocol/skip", { entry: row.key, undo }, "The protocol was not changed");
  const isOpen = isFree && !row.done && !row.skipped;
  return [
    row.recording && stepReport(row, "Open the report ↗"),
    isFree && row.may_insist && link("Repeat, and keep it", () => start(row, { override: true })),
    row.may_discard && link("Discard…", () => $("visit").showModal()),
    row.unanswered > 0 && link(`${count(row.unanswered, "rating")} unanswered…`, () => $("visit").showModal()),
    isOpen && hasSteps && link("Skip", () => skip(false)),
    isFree && row.skipped && link("Do not skip", () => skip(true)),
  ].filter(Boolean);
}

function newItem(key) {
  const item = html("li", { id: `step-${key}` });
  item.append(html("span", { class: "number" }), html("h3"), html("button"), html("p"));
  items.set(key, item);
  return item;
}

function drawRow(row, { next, task_form }) {
  const item = items.get(row.key);
  const [number, title, button, note] = item.children;
  const isFree = liveTrial()?.step === null;
  const isNext = row.key === next?.key;
  item.className = ["running", "done", "refused", "skipped"].filter((mark) => row[mark]).join(" ");
  setText(number, row.number);
  setText(title, row.title);
  setText(button, row.done ? "Repeat" : "Start");
  Object.assign(button, { disabled: !isFree || row.lacks !== null, title: row.lacks ?? "", ariaLabel: row.action });
  button.onclick = once(() => start(row));
  button.classList.toggle("primary", isFree && isNext);
  const text = [row.when && !row.done && `${row.when}:`, row.text, isNext && isFree && row.lacks].filter(Boolean).join(" ");
  if (changed(note, [text, row, isFree, stepReport(row, "")?.href])) {
    note.replaceChildren(html("span", {}, text), ...extras(row, isFree, !task_form));
  }
  return row.running || isNext ? item : null;
}

export function drawSteps() {
  const visit = state.setup?.visit;
  // A protocol may have 200 rows, which change rarely.
  const basis = [visit, liveTrial()?.step, state.status?.recording.active, state.status?.recording.path];
  if (drawnFrom?.every((each, n) => each === basis[n])) return;
  drawnFrom = basis;
  const [list, keys] = [$("steps"), visit?.rows.map(({ key }) => key) ?? []];
  if (changed(list, keys)) list.replaceChildren(...keys.map((key) => items.get(key) ?? newItem(key)));
  const home = (visit?.task_form && items.get("hold")) || $("task-away");
  if (form.parentElement !== home) home.append(form);
  list.classList.toggle("long", visit?.task_form === null);
  const current = visit?.rows.map((row) => drawRow(row, visit)).find(Boolean);
  if (current && changed($("protocol"), current.id)) list.scrollTop = current.offsetTop - list.clientHeight / 3;
}
