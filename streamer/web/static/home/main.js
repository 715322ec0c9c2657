// The start page: what can be started, and what is open.

import { $, changed, html, once, setText } from "../common/dom.js";
import { fileName } from "../common/format.js";
import { ask } from "../operator/api.js";
import { choose } from "./chooser.js";
import { pause, request } from "./request.js";

const POLL_MS = 500;
const LEAVES_VISIT = "What has been recorded is saved, and a visit can be resumed.";

let home = { programs: [], emulated: [] };
let hasQuit = false;

const measures = ({ kind, state }) => ["rig", "simulator"].includes(kind) && state !== "failed";

// A click handler. A refusal stays on the screen until it has been read.
const act = (failure, action) =>
  once(async () => {
    try {
      await action();
    } catch (error) {
      const read = ask(failure, error.message, {});
      setText($("answers").firstChild, "Close");
      await read;
    }
    await refresh();
  });

async function openInTab(route, body) {
  const { id } = await request(route, body);
  window.open(`/opening#${id}`);
}

// Resolves to whether it was done. Ending a recording takes an answer of its own.
async function stopOrQuit(route, body, verb) {
  try {
    await request(route, body);
  } catch (error) {
    if (!error.recording) throw error;
    const text = "A trial that is cut short cannot be taken up again. The recording so far would be kept.";
    const agreed = ask(error.message, text, { end: `End the recording and ${verb}` });
    $("answers").lastChild.className = "danger";
    if (!(await agreed)) return false;
    await request(route, { ...body, end_recording: true });
  }
  return true;
}

async function stop(program) {
  const { id, kind, title, state } = program;
  if (measures(program) && state === "ready" && !(await ask(`Stop ${title}?`, LEAVES_VISIT, { stop: "Stop" }))) return;
  if (kind === "setup" && state === "ready" && !(await ask("Close the set-up?", "It has not been saved.", { close: "Close it" }))) return;
  await stopOrQuit("stop", { id }, "stop");
}

// Two rigs want the same ports, and often the same amplifier.
async function openRig(route, body) {
  const recording = home.programs.find((each) => each.kind === "rig" && each.state === "recording" && each.path !== body.path);
  const warning = "A second rig needs an amplifier and ports of its own. Connecting to the same amplifier could end that recording.";
  if (recording && !(await ask(`${recording.title} is recording`, warning, { both: "Open a second rig" }))) return;
  const other = home.programs.find((each) => each.kind === "rig" && each.state === "ready" && (each.path !== body.path || route === "setup"));
  if (other) {
    const answers = other.path === body.path ? { stop: "Stop it" } : { both: "Keep both", stop: "Stop it first" };
    const answer = await ask(`${other.title} is still running`, `If you stop it: ${LEAVES_VISIT.toLowerCase()}`, answers);
    if (!answer || (answer === "stop" && !(await stopOrQuit("stop", { id: other.id }, "stop")))) return;
  }
  await openInTab(route, body);
}

async function quit() {
  const open = home.programs.filter(({ kind, state }) => kind !== "emulator" && state !== "failed");
  const titles = [...open.map(({ title }) => title), ...(home.study?.state === "running" ? ["the table that is being made"] : [])];
  if (titles.length && !open.some(({ recording }) => recording)) {
    if (!(await ask("Quit hdemg-streamer?", `This ends: ${titles.join("; ")}. ${LEAVES_VISIT}`, { quit: "Quit" }))) return;
  }
  hasQuit = await stopOrQuit("quit", {}, "quit");
}

function button(label, failure, action, attributes = {}) {
  return Object.assign(html("button", attributes, label), { onclick: act(failure, action) });
}

function row(title, detail, tone, controls) {
  const item = html("li", { class: tone });
  item.appendChild(html("div")).append(html("b", {}, title), html("small", {}, detail));
  item.append(...controls.filter(Boolean));
  return item;
}

const link = (label, href) => html("a", { class: "button", href, target: "_blank" }, `${label} ↗`);

function programRow(program) {
  const { kind, title, state, path, address, recording, recordings, error } = program;
  const detail = {
    starting: "Starting…",
    stopping: "Stopping…",
    failed: error,
    recording: `● Recording ${fileName(recording ?? "")}`,
    ready: recordings ? `Not recording. Its recordings go to ${recordings}` : kind === "emulator" ? "It ends with its rehearsal." : path,
  }[state];
  const hasPage = address && ["ready", "recording"].includes(state);
  const canEnd = state === "failed" || (state !== "stopping" && kind !== "emulator");
  return row(title, detail, state, [
    hasPage && link(measures(program) ? "Dashboard" : "Show", address),
    state === "failed" && kind === "rig" && button("Change", "The set-up was not opened", () => openRig("setup", { path })),
    canEnd && button(measures(program) ? "Stop" : "Close", "It was not stopped", () => stop(program)),
  ]);
}

function tableRow({ state, done, files, error, table }) {
  const detail = {
    running: files ? `Analysed ${done} of ${files} files…` : "Looking for files…",
    failed: `No table was made: ${error}`,
    done: `Saved as ${table}`,
  }[state];
  return row("The study's table", detail, state, [
    state === "done" && link("Open the study", "/study/study.html"),
    button(state === "running" ? "Cancel" : "Close", "It was not closed", () => request("table/close")),
  ]);
}

function rigRow({ title, path }) {
  return row(title, path, "", [
    button("Open", "The rig was not opened", () => openRig("rig", { path }), { class: "primary" }),
    button("Change", "The set-up was not opened", () => openRig("setup", { path })),
    button("Forget", "It was not forgotten", () => request("rig/forget", { path }), { title: "Takes it off this list. No file is deleted." }),
  ]);
}

function draw() {
  const { version, folder, programs, study, rigs, emulated } = home;
  setText($("version"), version);
  setText($("folder"), folder);
  document.title = programs.some(({ state }) => state === "recording") ? "● Recording · hdemg-streamer" : "hdemg-streamer";
  $("open-now").hidden = !programs.length && !study;
  if (changed($("programs"), programs)) $("programs").replaceChildren(...programs.map(programRow));
  if (changed($("table"), study)) $("table").replaceChildren(...(study ? [tableRow(study)] : []));
  if (changed($("rigs"), rigs)) $("rigs").replaceChildren(...(rigs.length ? rigs.map(rigRow) : [html("li", { class: "hint" }, "None yet. A rig appears here once you have set up an amplifier.")]));
  if (changed($("devices"), emulated)) $("devices").replaceChildren(...emulated.map(([name, title]) => button(title, "The rehearsal did not start", () => rehearse(name))));
}

async function refresh() {
  const overview = hasQuit ? null : await request("overview").catch(() => null);
  $("gone").hidden = Boolean(overview) || hasQuit;
  $("ended").hidden = !hasQuit;
  for (const node of [document.querySelector("main"), $("quit"), $("manual")]) node.hidden = !overview;
  if (!overview) return;
  home = overview;
  draw();
}

function rehearse(emulated) {
  $("emulators").close();
  return openRig("setup", { emulated });
}

$("simulator").onclick = act("The simulator did not start", () => openInTab("simulator"));
$("set-up").onclick = act("The set-up did not open", () => openRig("setup", {}));
$("rehearse").onclick = () => $("emulators").showModal();
$("cancel-emulator").onclick = () => $("emulators").close();
$("other-rig").onclick = act("The rig was not opened", async () => {
  const path = await choose({ title: "Open a rig", wanted: "rig", takesFile: true, hint: "Click a rig to start it." });
  if (path) await openRig("rig", { path });
});
$("review").onclick = act("The review did not open", async () => {
  const question = { title: "Review a file or a folder", wanted: "data", takesFile: true, hint: "Click a file to review it." };
  const path = await choose({ ...question, folderLabel: "Review this folder" });
  if (path) await openInTab("review", { path });
});
$("make-table").onclick = act("No table was made", async () => {
  const question = { title: "Choose the study's folder", wanted: "data", hint: "The folders within it are taken too." };
  const path = await choose({ ...question, folderLabel: "Make the table of this folder" });
  if (!path) return;
  await request("table", { path });
  scrollTo(0, 0);
});
$("quit").onclick = act("It did not quit", quit);

for (;;) {
  await refresh();
  if (hasQuit) break;
  await pause(POLL_MS);
}
