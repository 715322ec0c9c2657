// The visit: the offer to resume one, what the participant's last one showed, and all of this one in a list.

import { $, changed, html, once, setText } from "../common/dom.js";
import { amount, count, day, fixed, timeOfDay, unit } from "../common/format.js";
import { hasService, state } from "../common/state.js";
import { command } from "./api.js";
import { ratingField } from "./ratings.js";
import { reportAddress, stepReport } from "./reports.js";

const declined = new Set();

const title = ({ participant, visit }) => [participant || "an unnamed participant", visit].filter(Boolean).join(", ");

function findings({ mvc, unit: forceUnit, iz_mm }) {
  const zones = Object.entries(iz_mm).map(([grid, mm], _, all) => `${all.length > 1 ? `${grid} ` : ""}${fixed(mm)} mm`);
  return [mvc !== null && `MVC ${amount(mvc)} ${unit(forceUnit)}`, zones.length && `IZ ${zones.join(", ")} from row 1`].filter(Boolean);
}

function button(label, attributes, action) {
  return Object.assign(html("button", attributes, label), { onclick: once(action) });
}

function offer(earlier) {
  const item = html("li");
  const decline = button("Dismiss", {}, () => declined.add(earlier.file ?? earlier.problem));
  if (earlier.problem) {
    item.append(html("span", {}, `The last visit cannot be resumed. ${earlier.problem}`), decline);
    return item;
  }
  const contents = [count(earlier.steps, "step"), count(earlier.notes, "note"), ...findings(earlier).slice(0, 1)];
  const text = `The visit of ${title(earlier)} was last saved at ${timeOfDay(earlier.updated)}: ${contents.join(", ")}.`;
  const resume = () => command("visit/resume", { file: earlier.file }, "The visit was not resumed");
  item.append(html("span", {}, text), button("Resume this visit", { class: "primary" }, resume), decline);
  return item;
}

function entry(when, text, ...more) {
  const [item, body] = [html("li"), html("span", {}, `${text} `)];
  body.append(...more.filter(Boolean));
  item.append(html("time", {}, timeOfDay(when)), body);
  return { when: Date.parse(when), item };
}

function discardButton({ step_id, title }, { effort, discarded }) {
  const [verb, what] = [discarded ? "Take back" : "Discard", effort ? `effort ${effort} of ${title}` : title];
  const discard = () => command("effort/discard", { step_id, effort, undo: discarded }, "Nothing was changed");
  return button(verb, { class: "link", "aria-label": `${verb} ${what}` }, discard);
}

function stepEntry(step) {
  const efforts = html("ol", { class: "efforts" });
  for (const effort of step.discarded ? [] : step.each_effort) {
    const text = html(effort.discarded ? "s" : "span", {}, `Effort ${effort.effort}: ${effort.text}`);
    efforts.appendChild(html("li")).append(text, discardButton(step, effort));
  }
  const discard = !step.running && discardButton(step, step);
  return entry(step.started, `${step.title}: ${step.text}`, stepReport(step, "Report ↗"), discard, efforts);
}

function drawEntries(visit) {
  setText($("visit-title"), `Visit of ${title(visit)}`);
  const place = visit.file ? `It is kept beside the recordings, in ${visit.file}.` : "Nothing has been done in it yet.";
  setText($("visit-file"), visit.unsaved ?? place);
  $("new-visit").disabled = Boolean(state.trial?.step);
  if (!changed($("visit-entries"), [visit.steps, visit.notes, visit.ratings, state.status?.recording.active])) return;
  const entries = [
    ...visit.steps.map(stepEntry),
    ...visit.notes.map(({ written, text }) => entry(written, `Note: ${text}`)),
    ...visit.ratings.map((each) => entry(each.asked, `Rating of ${each.name}, ${each.low} to ${each.high}:`, ratingField(each))),
  ];
  $("visit-entries").replaceChildren(...entries.sort((a, b) => a.when - b.when).map(({ item }) => item));
}

$("open-visit").onclick = () => $("visit").showModal();
$("new-visit").onclick = once(() => command("visit/new", {}, "No new visit was started"));

export function drawVisit() {
  const visit = state.setup?.visit;
  const offers = hasService() && visit ? visit.resumable.filter((each) => !declined.has(each.file ?? each.problem)) : [];
  if (changed($("offers"), offers)) $("offers").replaceChildren(...offers.map(offer));
  const last = visit?.last_visit;
  $("last-visit").hidden = !last || !findings(last).length;
  if (last) setText($("last-visit"), `Last visit, ${day(last.started)}: ${findings(last).join("; ")}.`);
  for (const link of [$("visit-report"), $("whole-report")]) {
    link.hidden = !visit?.file || !visit.steps.some((step) => step.recording && !step.running);
    if (!link.hidden && changed(link, visit.file)) link.href = reportAddress(visit.file);
  }
  if (visit && $("visit").open) drawEntries(visit);
}
