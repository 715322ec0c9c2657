// The form for what a file does not say of itself. Nothing is guessed: a wrong rate or spacing gives a plausible velocity.

import { $, html, setText } from "../common/dom.js";
import { address, fail, onRefusal, openFile, redraw, request, review } from "./state.js";

const FIELDS = ["rate_hz", "unit", "scale", "variable", "stream", "emg_channels"];
const LACKS = { rate_hz: "its sampling rate", unit: "its unit", grids: "how its electrodes lie" };
const [PLAIN, STATED] = ["plain", "stated"];

const form = $("describe");
let asked = null;
let previous = null; // the last file that was described, and its answers

const field = (node, name) => node.querySelector(`[name="${name}"]`);
const textIn = (node, name) => field(node, name).value.trim() || null;

// A decimal comma is as good as a point. What is no number stays text, for the server to refuse by name.
function numberIn(node, name) {
  const text = textIn(node, name);
  return text && Number.isFinite(Number(text.replace(",", "."))) ? Number(text.replace(",", ".")) : text;
}

function say(text) {
  setText($("describe-note"), text);
  $("describe-note").hidden = !text;
}

function addGrid(grid, stated) {
  const row = $("describe-grid").content.firstElementChild.cloneNode(true);
  const layout = field(row, "model");
  if (stated) layout.prepend(html("option", { value: STATED }, "As the file says"));
  layout.append(...asked.models.map(({ code }) => html("option", { value: code }, code)));
  layout.value = grid.model ?? (stated && !grid.n_columns ? STATED : PLAIN);
  for (const name of ["name", "channels", "n_columns", "ied_mm", "rotate_deg"]) if (grid[name]) field(row, name).value = grid[name];
  const showLayout = () => {
    const spacing = layout.value === STATED ? stated.ied_mm : asked.models.find(({ code }) => code === layout.value)?.ied_mm;
    Object.assign(field(row, "ied_mm"), { placeholder: spacing ?? "", required: !spacing });
    field(row, "n_columns").parentElement.hidden = layout.value !== PLAIN;
    field(row, "channels").parentElement.hidden = layout.value === STATED;
    const placeholder = layout.value === PLAIN ? "along the fibres, as in 1-8 or 14-9, 16, 15" : "its first channel, if that is not the first of the EMG";
    Object.assign(field(row, "channels"), { placeholder, required: layout.value === PLAIN });
  };
  layout.onchange = () => {
    field(row, "ied_mm").value = ""; // The former spacing goes with the former product.
    showLayout();
  };
  showLayout();
  row.querySelector("button").onclick = () => row.remove();
  $("describe-grids").append(row);
}

function fill(answers) {
  for (const name of FIELDS) field(form, name).value = answers[name] ?? "";
  $("describe-grids").replaceChildren();
  if (asked.given.includes("grids")) return;
  const stated = asked.states.grids;
  const grids = answers.grids.length ? answers.grids : stated.map(() => ({}));
  (grids.length || !asked.lacks.includes("grids") ? grids : [{}]).forEach((grid, n) => addGrid(grid, stated[n]));
}

function answers() {
  const grids = [...$("describe-grids").children].map((row) => {
    const layout = field(row, "model").value;
    return {
      name: textIn(row, "name")?.replaceAll(" ", "_"),
      model: [PLAIN, STATED].includes(layout) ? null : layout,
      channels: layout === STATED ? null : textIn(row, "channels"),
      n_columns: layout === PLAIN ? (numberIn(row, "n_columns") ?? 1) : null,
      ied_mm: numberIn(row, "ied_mm"),
      rotate_deg: Number(field(row, "rotate_deg").value),
    };
  });
  const read = (name) => (["rate_hz", "scale"].includes(name) ? numberIn : textIn)(form, name);
  return { ...Object.fromEntries(FIELDS.map((name) => [name, read(name)])), grids };
}

function show(questions) {
  asked = questions;
  const { lacks, states, given, parts, why } = asked;
  const missing = new Intl.ListFormat("en", { type: "disjunction" }).format(lacks.flatMap((key) => LACKS[key] ?? []));
  setText($("describe-why"), why ?? (missing ? `${review.name} does not state ${missing}.` : `What you leave empty is taken from ${review.name}.`));
  for (const name of FIELDS) {
    const isOfAnotherFormat = ["variable", "stream"].includes(name) && name !== parts && !lacks.includes(name);
    const isHidden = given.includes(name) || isOfAnotherFormat;
    field(form, name).parentElement.hidden = isHidden;
    field(form, name).required = lacks.includes(name) && !isHidden && !why;
  }
  field(form, "rate_hz").placeholder = states.rate_hz ? `${states.rate_hz}, as the file says` : "";
  field(form, "emg_channels").placeholder = states.emg_channels ?? "";
  field(form, "unit").options[0].text = lacks.includes("unit") ? "Choose…" : "As the file says";
  $("describe-more").open = Boolean(why) || ["scale", "variable", "stream", "emg_channels"].some((name) => asked.answers[name]);
  $("describe-electrodes").hidden = given.includes("grids");
  $("describe-cancel").hidden = !review.file;
  Object.assign($("describe-same"), { hidden: !previous || previous.name === review.name, textContent: `Fill in as for ${previous?.name}` });
  fill(asked.answers);
  say("");
  form.hidden = false;
  redraw();
}

async function questions() {
  const name = review.name;
  const found = await (await request(address("/api/questions"))).json();
  return name === review.name ? found : null;
}

// The form waits for the server, and the answer counts only if the same file is still on show.
async function send(route, waitingText, take) {
  const [name, body] = [review.name, answers()];
  say(waitingText);
  form.inert = true;
  try {
    const answer = await (await request(`/api/${route}`, { method: "POST", body: JSON.stringify({ file: name, answers: body }) })).json();
    if (name === review.name) take(answer, body);
  } catch (error) {
    if (name === review.name) say(error.message);
  } finally {
    form.inert = false;
  }
}

// Resolves to whether the form has taken the place of the refusal.
onRefusal(async () => {
  const found = await questions().catch(() => null);
  if (!found || !(found.lacks.length || found.is_described)) return false;
  show(found);
  return !found.is_described;
});

$("open-describe").onclick = () => questions().then((found) => found && show(found), (error) => fail(error.message));
$("describe-add").onclick = () => addGrid({});
$("describe-same").onclick = () => fill(previous.answers);
$("describe-cancel").onclick = () => {
  form.hidden = true;
  redraw();
};
$("describe-find").onclick = () => {
  if (!FIELDS.every((name) => field(form, name).reportValidity())) return;
  send("maps", "Searching the signal…", (maps, { grids }) => {
    $("describe-grids").replaceChildren();
    const typed = grids.length === 1 && maps.length === 1 ? { name: grids[0].name, ied_mm: grids[0].ied_mm } : {};
    for (const map of maps) addGrid({ ...map, ...typed });
    say("This is what the signal suggests. Check it against your notes. The signal does not show the spacing.");
  });
};
form.onsubmit = (event) => {
  event.preventDefault();
  send("answers", "Checking…", (_, body) => {
    previous = { name: review.name, answers: body };
    openFile(review.name);
  });
};
