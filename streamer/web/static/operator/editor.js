// The protocol's editor, whose draft the service keeps, and the step that is added to one visit.

import { $, changed, html, once, setText } from "../common/dom.js";
import { hasService, state } from "../common/state.js";
import { command } from "./api.js";
import { drawList, drawMenu, fieldRow } from "./fields.js";

const LOOK_MS = 1000;

let view = null;
let said = "";
let queue = Promise.resolve();
let [begun, finished, isLooking] = [0, 0, false];

// Each change is made on the draft as the one before has left it.
function act(action, body = {}, failureTitle = "The protocol was not changed") {
  begun++;
  return (queue = queue.then(async () => {
    const answer = await command(`editor/${action}`, { revision: view?.revision, place: view?.place, ...body }, failureTitle);
    finished++;
    if (answer) show(answer, answer.said);
    else look();
    return answer;
  }));
}

// Another tab may have changed the draft. A dead service is announced elsewhere.
async function look() {
  if (isLooking || begun !== finished) return;
  isLooking = true;
  const [before, body] = [begun, JSON.stringify({ place: view?.place })];
  const response = await fetch("/api/editor/show", { method: "POST", body, signal: AbortSignal.timeout(10000) }).catch(() => null);
  const answer = response?.ok && (await response.json().catch(() => null));
  isLooking = false;
  if (!answer || begun !== before) return;
  const isNews = view && answer.revision !== view.revision && ($("editor").open || !view.in_use);
  show(answer, isNews ? "It has been changed in another window, or the service has restarted." : said);
}

function listed({ place, number, title, text, faulty }) {
  const item = html("li", { class: `depth${Math.max(place.length / 2 - 1, 0)}${faulty ? " faulty" : ""}` });
  const button = item.appendChild(html("button"));
  button.append(html("b", {}, `${number} ${title}`.trim()), html("span", {}, text));
  button.onclick = () => act("show", { place });
  return item;
}

function field({ place, ...described }) {
  const { key, title } = described;
  const set = (value) => act("set", { place, key, value }, `“${title}” was not changed`);
  return fieldRow(described, set, () => act("reset", { place, key }));
}

function show(answer, words) {
  [view, said] = [answer, words];
  $("unused-draft").hidden = view.in_use;
  if (!$("editor").open) return;
  const { rows, place, problem, in_use } = view;
  const chosen = rows.findIndex((row) => `${row.place}` === `${place}`);
  drawList($("editor-rows"), rows, listed);
  rows.forEach((_, n) => ($("editor-rows").children[n].firstChild.ariaPressed = n === chosen));
  if (changed($("editor-rows"), place)) $("editor-rows").children[chosen].scrollIntoView({ block: "nearest" });
  setText($("editor-part"), `${rows[chosen].number} ${rows[chosen].title}`);
  drawList($("editor-fields"), view.fields.map((each) => ({ place, ...each })), field);

  const sources = (names, group, is_file) => names.map((label) => ({ label, group, is_file }));
  const starts = [...sources(view.templates, "Templates", false), ...sources(view.files, "Saved", true)];
  drawMenu($("editor-start"), "Start from…", starts, ({ label, is_file }) => act("start", { name: label, is_file }));
  drawMenu($("editor-add"), "Add…", view.addable, ({ value }) => act("add", { name: value }));
  drawMenu($("editor-more"), "Change another setting…", view.more, ({ key, value }) => act("set", { key, value }));
  $("editor-more").hidden = !view.more.length;
  $("editor-undo").disabled = !view.can_undo;
  $("editor-up").disabled = !view.moves.includes(-1);
  $("editor-down").disabled = !view.moves.includes(1);
  $("editor-copy").disabled = $("editor-remove").disabled = !place.length;
  $("editor-save").disabled = problem !== null;
  $("editor-use").disabled = problem !== null;

  setText($("editor-problem"), problem ?? "");
  drawList($("editor-timetable"), view.timetable, ({ text, is_late }) => html("li", { class: is_late ? "late" : "" }, text));
  if (changed($("editor-name"), view.name)) $("editor-name").value = view.name;
  setText($("editor-state"), said || (in_use ? "This protocol is in use." : "Not in use yet. Closing keeps your changes."));
}

$("open-editor").onclick = async () => {
  if (!(await act("show", {}, "The protocol cannot be edited")) || $("editor").open) return;
  $("editor").showModal();
  show(view, said);
};
$("editor-undo").onclick = () => act("undo");
$("editor-up").onclick = () => act("move", { by: -1 });
$("editor-down").onclick = () => act("move", { by: 1 });
$("editor-copy").onclick = once(() => act("copy"));
$("editor-remove").onclick = once(() => act("remove"));
$("editor-save").onclick = once(() => act("save", { name: $("editor-name").value }, "The protocol was not saved"));
$("editor-use").onclick = once(async () => {
  const answer = await act("use", {}, "The protocol is NOT in use");
  if (answer && !answer.said) $("editor").close();
});
setInterval(() => ($("editor").open || view?.in_use === false) && !document.hidden && look(), LOOK_MS);

let added;
let adding = Promise.resolve(true);

function describeAdded(change) {
  const described = (adding = adding.then(async () => {
    const answer = await command("editor/step", { step: added, ...change }, "The step was not changed");
    if (!answer) return false;
    added = answer.step;
    drawList($("added-fields"), answer.fields, (each) => fieldRow(each, (value) => describeAdded({ key: each.key, value })));
    return true;
  }));
  described.then(() => adding === described && (adding = Promise.resolve(true)));
  return described;
}

$("open-added").onclick = async () => (await describeAdded({})) && !$("added").open && $("added").showModal();
$("added-add").onclick = once(async () => {
  if ((await adding) && (await command("protocol/add", added, "The step was not added"))) $("added").close();
});

export function drawEditor() {
  const isFree = hasService() && state.trial?.step === null;
  $("open-editor").disabled = $("open-added").disabled = !isFree;
  $("after-steps").hidden = state.setup?.visit?.task_form !== null;
  if (changed($("editor"), isFree) && isFree) look();
}
