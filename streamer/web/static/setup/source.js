// Step 1: the form of the chosen kind of source. Nothing is dialled until Connect is pressed.

import { $, html, setText } from "../common/dom.js";
import { count } from "../common/format.js";
import { chosenIn, fillSelect, labelled, note, numberIn, request, rig } from "./rig.js";

let form = null;
let table = {};
let refusal = "";

function control(field) {
  const value = table[field.key] ?? field.default;
  if (field.choices.length && !field.is_list) {
    const unset = field.default === null ? [[null, field.usual ? "Choose…" : "Automatic"]] : [];
    const select = fillSelect(html("select"), [...unset, ...field.choices], value);
    select.onchange = () => (table[field.key] = chosenIn(select));
    return select;
  }
  const input = html("input", { autocomplete: "off", placeholder: field.is_list ? "a list, with commas" : "" });
  input.value = field.is_list ? (value ?? []).join(", ") : (value ?? "");
  const read = (text) => (field.type === "string" ? text.trim() || null : numberIn(text));
  input.oninput = () => (table[field.key] = field.is_list ? input.value.split(/[\s,;]+/).filter(Boolean).map(read) : read(input.value));
  input.onkeydown = ({ key }) => void (key === "Enter" && $("connect").click());
  return input;
}

function showForm(source) {
  form = rig.beginning.forms.find(({ kind }) => kind === source?.kind);
  // The usual settings are written out even at their defaults, so that the file says what was used.
  const usual = (form?.fields ?? []).filter((field) => field.usual).map((field) => [field.key, field.default]);
  table = { kind: form?.kind, ...Object.fromEntries(usual), ...source };
  const fields = (isUsual) =>
    (form?.fields ?? []).filter(({ usual }) => usual === isUsual).map((field) => labelled(field.label, control(field)));
  $("usual-fields").replaceChildren(...fields(true));
  $("more-fields").replaceChildren(...fields(false));
  $("more-source").hidden = !$("more-fields").children.length;
  $("lsl").hidden = form?.kind !== "lsl";
  $("connection").hidden = !form;
  setText($("kind-hint"), form?.hint ?? "");
}

// The least that tells this stream from the others, since a source ID may change with each start.
export function selectorOf(stream, streams) {
  const { name, type, source_id } = stream;
  const namesakes = streams.filter((other) => other.name === name);
  if (namesakes.length === 1) return { name };
  return namesakes.filter((other) => other.type === type).length === 1 ? { name, type } : { name, source_id };
}

export const streamTitle = ({ name, type, n_channels, rate_hz, host }) =>
  `${name}: ${type}, ${count(n_channels, "channel")} at ${rate_hz} Hz, on ${host}`;

async function searchStreams() {
  $("streams").replaceChildren(html("li", {}, "Searching…"));
  const { streams = [], message } = await request("streams", {}).catch((error) => error);
  const items = streams.map((stream) => {
    const item = html("li");
    item.appendChild(html("button", {}, streamTitle(stream))).onclick = () =>
      showForm({ ...table, type: null, source_id: null, ...selectorOf(stream, streams) });
    return item;
  });
  const nothing = message ?? "No stream was found. For one on another computer, both firewalls must let LSL through.";
  $("streams").replaceChildren(...(items.length ? items : [html("li", {}, nothing)]));
}

// An LSL source matches the force to its own timestamps. Any other goes by the time of arrival.
export async function connect(source, forceStream) {
  const isLsl = source.kind === "lsl";
  await request("connect", isLsl ? { source: { ...source, force: forceStream } } : { source, force_stream: forceStream });
  Object.assign(rig, { source, forceStream });
}

// What is connected is the server's to say, since another tab may have changed it.
export function takeSource({ source, force_stream }) {
  const wasEdited = isEdited();
  Object.assign(rig, { source, forceStream: force_stream ?? source.force ?? null });
  if (wasEdited || !isEdited()) return;
  $("kind").value = JSON.stringify(source.kind);
  showForm(source);
}

export const sourceForm = () => table;

function spelt(source) {
  const { fields = [] } = rig.beginning.forms.find(({ kind }) => kind === source.kind) ?? {};
  return JSON.stringify([source.kind, fields.map((field) => source[field.key] ?? field.default)]);
}

export const isEdited = () => spelt(table) !== spelt(rig.source);

export function drawSource() {
  const { state, detail, notices = [] } = rig.live;
  const { name, labels, rate_hz, provenance = [] } = rig.inputs ?? {};
  const connected = `${name}, ${labels?.length} channels at ${rate_hz} Hz`;
  const [badge, text, tone] = {
    idle: ["Not connected", ""],
    connecting: ["Connecting…", `Connecting… ${detail}`],
    streaming: [connected, [`Connected: ${connected}.`, ...provenance, ...notices].join("\n"), notices.length ? "warning" : "good"],
    lost: ["No signal", `No signal: ${detail}`, "warning"],
    ended: ["Not connected", detail, "warning"],
  }[state];
  setText($("source-state"), badge);
  $("source-state").className = { streaming: "good", lost: "bad" }[state] ?? "";
  const isUnused = state !== "idle" && isEdited();
  const warning = refusal || (isUnused && "These settings are not in use yet. Press Connect.");
  note($("source-note"), warning || text, warning ? "warning" : tone);
  $("disconnect").hidden = state === "idle";
  $("connect").classList.toggle("primary", isUnused || state !== "streaming");
}

export function beginSource(typed) {
  const { forms, source, force, force_stream = force.lsl, problems } = rig.beginning;
  fillSelect($("kind"), [[null, "Choose…"], ...forms.map(({ kind, title }) => [kind, title])], (typed ?? source)?.kind);
  $("kind").onchange = () => {
    refusal = "";
    showForm({ kind: chosenIn($("kind")) });
  };
  showForm(source);
  Object.assign(rig, { source: { ...table }, forceStream: force_stream ?? source?.force ?? null });
  if (typed) showForm(typed);
  note($("stored-problems"), problems.join("\n"), "warning");
  $("search").onclick = searchStreams;
  $("disconnect").onclick = () => request("disconnect", {});
  $("connect").onclick = () => {
    refusal = "";
    connect({ ...table }, rig.forceStream).catch((error) => (refusal = error.message));
  };
}
