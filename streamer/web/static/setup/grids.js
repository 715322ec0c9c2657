// Step 2: a card for each grid, proposed from a contraction or added by hand, and what the analysis makes of it.

import { $, html, setText, svg } from "../common/dom.js";
import { count, fixed } from "../common/format.js";
import { explain } from "../operator/reasons.js";
import { levelColour } from "./inputs.js";
import { chosenIn, fillSelect, isStreaming, labelled, note, numberIn, onPress, renumbered, request, rig } from "./rig.js";

const PLAIN = "plain";
const MOVED =
  "This grid was set up with other settings of the amplifier, so its channel numbers may now mean other electrodes. " +
  "Connect as before, find the grids again, or confirm the numbers.";
const TURNS = [[0, "Not turned"], [90, "A quarter turn"], [180, "A half turn"], [270, "Three quarters"]];

let attempts = 0;
let areSound = false;
let isRedrawing = false;
let trying = Promise.resolve();

export const gridsAreSound = () => areSound && rig.grids.length > 0;

// Resolves once the newest attempt is over. One that failed may only have found the amplifier away.
export async function tryAgain() {
  await trying;
  if (!areSound) trying = tryGrids();
  for (let awaited; awaited !== trying; ) await (awaited = trying);
}

const modelOf = (code) => rig.beginning.models.find((model) => model.code === code);
const modelTitle = ({ code, rows, columns, ied_mm }) => `${code}: ${rows} × ${columns}${ied_mm ? `, ${ied_mm} mm` : ""}`;
const connectorOf = (reference) =>
  rig.inputs.connectors.find((connector) => connector.reference === reference || connector.channels[0] === reference);
const awaitsProduct = ({ entry, products = [] }) => products.length > 1 && !entry.model;
const awaitsSpacing = ({ entry }) => !entry.ied_mm && Boolean(entry.columns || (entry.model && !modelOf(entry.model)?.ied_mm));

// A plain grid's inputs run down one column after another.
function wirePlainly(grid) {
  const { rows, columns, connector } = grid.plain;
  const first = connectorOf(connector).channels[0];
  const numbers = (length) => [...Array(Math.max(1, Math.min(Math.round(length) || 1, 64))).keys()];
  grid.entry.columns = numbers(columns).map((c) => numbers(rows).map((r) => first + c * numbers(rows).length + r));
}

function chooseModel(grid, code) {
  const { name, rotate_deg, mirror, exclude, first_channel, channels } = grid.entry;
  const lowest = Math.min(...(channelsOf(grid).length ? channelsOf(grid) : rig.inputs.connectors[0].channels));
  const connector = grid.plain?.connector ?? first_channel ?? (connectorOf(lowest)?.reference || lowest);
  // The former spacing goes with the former product.
  grid.entry = { name, rotate_deg, mirror, exclude };
  grid.plain = code === PLAIN ? { rows: 8, columns: 1, connector: (connectorOf(connector) ?? rig.inputs.connectors[0]).reference } : null;
  if (grid.plain) wirePlainly(grid);
  else Object.assign(grid.entry, { model: code }, channels ? { channels } : { first_channel: connector });
}

function select(title, choices, chosen, take) {
  const node = fillSelect(html("select"), choices, chosen);
  node.onchange = () => {
    take(chosenIn(node));
    showGrids();
  };
  return labelled(title, node);
}

// Each key stroke counts at once, since the cards may be drawn anew at any moment. `read` gives what will be saved.
function input(title, read, take, placeholder = "") {
  const node = html("input", { placeholder });
  node.value = read() ?? "";
  node.oninput = () => {
    take(node.value);
    node.dataset.typed = "yes";
    areSound = false;
    attempts += 1;
  };
  node.onblur = node.onchange = () => {
    if (!node.dataset.typed || isRedrawing) return;
    delete node.dataset.typed;
    node.value = read() ?? "";
    trying = tryGrids();
  };
  return labelled(title, node);
}

function channelsIn(text) {
  const channels = text.split(/[\s,;]+/).filter(Boolean).map(numberIn);
  return channels.length ? channels : null;
}

function connectorField(grid) {
  const { entry, plain } = grid;
  const choices = rig.inputs.connectors.map(({ reference, name }) => [reference, name]);
  if (plain) return select("Connector", choices, plain.connector, (connector) => {
    entry.exclude = null;
    wirePlainly(Object.assign(grid, { plain: { ...grid.plain, connector } }));
  });
  const listed = (entry.channels ?? entry.columns?.flat())?.filter(Boolean);
  if (listed || !entry.first_channel) {
    const names = rig.inputs.connectors.filter(({ channels }) => channels.some((n) => listed?.includes(n))).map(({ name }) => name);
    return select("Connector", [[null, names.join(", ") || "As the source says"]], null, () => {});
  }
  const known = connectorOf(entry.first_channel);
  if (!known) choices.unshift([entry.first_channel, `From ${entry.first_channel}`]);
  return select("Connector", choices, known?.reference ?? entry.first_channel, (first) => Object.assign(entry, { first_channel: first, exclude: null }));
}

function modelField(grid) {
  const { entry, plain } = grid;
  const choices = [...rig.beginning.models.map((model) => [model.code, modelTitle(model)]), [PLAIN, "Another grid or array"]];
  const own = entry.columns ? `Own map: ${entry.columns[0].length} × ${entry.columns.length}` : "As the source says";
  if (!plain && !entry.model) choices.unshift([null, awaitsProduct(grid) ? "Choose below…" : own]);
  return select("Product", choices, plain ? PLAIN : entry.model?.toUpperCase(), (code) => chooseModel(grid, code));
}

function sizeFields(grid) {
  const size = (title, key) =>
    input(title, () => grid.plain[key], (text) => wirePlainly(Object.assign(grid, { plain: { ...grid.plain, [key]: numberIn(text) } })));
  return grid.plain ? [size("Electrodes in a column", "rows"), size("Columns", "columns")] : [];
}

function card(grid) {
  const fields = html("div", { class: "fields" });
  const spacing = modelOf(grid.entry.model)?.ied_mm ?? "";
  fields.append(
    input("Name of the muscle", () => grid.entry.name, (text) => (grid.entry.name = text.trim().replaceAll(" ", "_") || null)),
    connectorField(grid),
    modelField(grid),
    ...sizeFields(grid),
    input("Spacing, mm", () => grid.entry.ied_mm, (text) => (grid.entry.ied_mm = numberIn(text)), spacing),
    select("Turn of the map", TURNS, grid.entry.rotate_deg ?? 0, (degrees) => (grid.entry.rotate_deg = degrees || null)),
    select("Order of the columns", [[false, "As wired"], [true, "Mirrored"]], Boolean(grid.entry.mirror), (mirror) => (grid.entry.mirror = mirror || null)),
    input("Channels left out", () => grid.entry.exclude?.join(", "), (text) => (grid.entry.exclude = channelsIn(text)), "none"),
  );
  const buttons = html("div", { class: "row" });
  for (const code of awaitsProduct(grid) ? grid.products : []) {
    buttons.appendChild(html("button", { class: "primary" }, modelTitle(modelOf(code)))).onclick = () => {
      chooseModel(grid, code);
      showGrids();
    };
  }
  if (grid.numbering) {
    buttons.appendChild(html("button", { class: "primary" }, "The numbers are right")).onclick = () => {
      delete grid.numbering;
      showGrids();
    };
  }
  buttons.appendChild(html("button", { class: "link remove" }, "Remove")).onclick = () => {
    rig.grids.splice(rig.grids.indexOf(grid), 1);
    showGrids();
  };
  grid.nodes = { fields, map: svg("svg", { role: "img", "aria-label": "Map of the grid" }), result: html("p", { role: "status" }) };
  const item = html("li");
  item.append(grid.nodes.map, fields, grid.nodes.result, buttons);
  return item;
}

function verdict(grid, { cv_m_s, iz_mm, reason, advice = [] }) {
  if (cv_m_s) {
    const zone = iz_mm === null ? "is not under the grid" : `lies ${fixed(iz_mm)} mm from row 1`;
    return [[`Velocity ${fixed(cv_m_s, 1)} m/s. The innervation zone ${zone}.`, ...advice].join("\n"), advice.length ? "warning" : "good"];
  }
  if (!reason && advice.length) return [advice.join("\n"), "warning"];
  if (!reason) return ["It fits the inputs, but has not been tried on a contraction."];
  const { summary, remedy = "" } = explain(reason);
  const turn = grid.turn_is_known === false ? ["The signal did not show which way the fibres run. Try a quarter turn."] : [];
  return [[`No velocity. ${summary}. ${remedy}`, ...turn, ...advice].join("\n"), "warning"];
}

function showResult(grid, result) {
  grid.result = result;
  if (result) grid.columns = result.columns;
  const columns = result?.columns ?? [];
  grid.nodes.map.setAttribute("viewBox", `0 0 ${columns.length || 1} ${columns[0]?.length ?? 1}`);
  const electrode = (channel, x, y) => (channel ? svg("rect", { x, y, width: 0.88, height: 0.88, rx: 0.15, "data-channel": channel }) : []);
  grid.nodes.map.replaceChildren(...columns.flatMap((channels, x) => channels.flatMap((channel, y) => electrode(channel, x, y))));
  if (result) note(grid.nodes.result, ...verdict(grid, result));
}

async function tryGrids() {
  const attempt = ++attempts;
  areSound = false;
  const ready = rig.grids.filter((grid) => !grid.numbering && !awaitsProduct(grid) && !awaitsSpacing(grid));
  for (const grid of rig.grids) {
    showResult(grid, null);
    if (ready.includes(grid)) note(grid.nodes.result, "Trying it…");
    else if (grid.numbering) note(grid.nodes.result, MOVED, "warning");
    else if (awaitsProduct(grid)) note(grid.nodes.result, "Which code is printed on this grid? These are wired alike, and the signal cannot tell their spacing.", "warning");
    else note(grid.nodes.result, "Type the spacing of its electrodes. The velocity is proportional to it.", "warning");
  }
  if (!ready.length) return;
  const { results, message } = await request("grids/try", { grids: ready.map(({ entry }) => entry) }).catch((error) => error);
  if (attempt !== attempts) return;
  ready.forEach((grid, n) => (results ? showResult(grid, results[n]) : note(grid.nodes.result, message, "warning")));
  areSound = Boolean(results) && ready.length === rig.grids.length;
}

// Whoever is typing in a card goes on in the same place.
function showGrids() {
  const typed = document.activeElement;
  const former = rig.grids.find((grid) => grid.nodes?.fields.contains(typed));
  isRedrawing = true;
  $("grid-cards").replaceChildren(...rig.grids.map(card));
  isRedrawing = false;
  const node = [...(former?.nodes.fields.querySelectorAll("input, select") ?? [])].find(({ ariaLabel }) => ariaLabel === typed.ariaLabel);
  node?.focus();
  if (node && typed.dataset.typed) {
    Object.assign(node, { value: typed.value }).dataset.typed = "yes";
    node.setSelectionRange(typed.selectionStart, typed.selectionEnd);
  }
  trying = tryGrids();
}

const channelsOf = ({ entry, columns = entry.columns ?? entry.channels ?? connectorOf(entry.first_channel)?.channels ?? [] }) =>
  columns.flat().filter(Boolean);

// Who neighbours whom within the columns, which is all that the signal tells of a map.
const steps = (columns) =>
  columns.flatMap((column) => column.slice(1).map((channel, n) => [channel, column[n]].sort().join())).sort().join(" ");
const transposed = (columns) => columns[0].map((_, row) => columns.map((column) => column[row]));

// A grid that is found again keeps what the user knows and the signal cannot: its product, spacing and name.
function adopt(proposal) {
  const formers = rig.grids.filter((grid) => channelsOf(grid).some((channel) => channelsOf(proposal).includes(channel)));
  const [former] = formers;
  const [along, across] = [proposal.columns, transposed(proposal.columns)].map(steps);
  const known = formers.length === 1 && former.columns ? steps(former.columns) : null;
  if (known === across && proposal.turn_is_known) former.entry.rotate_deg = ((former.entry.rotate_deg ?? 0) + 90) % 360 || null;
  if (known === along || known === across) return void delete former.numbering;
  const exclude = formers.flatMap((grid) => (grid.numbering ? [] : (grid.entry.exclude ?? []))).filter((n) => channelsOf(proposal).includes(n));
  Object.assign(proposal.entry, { name: former?.entry.name ?? freeName(), exclude: exclude.length ? exclude : null });
  proposal.nodes = former?.nodes;
  rig.grids = [...rig.grids.filter((grid) => !formers.includes(grid)), proposal];
}

// A grid that is not found stays, since its muscle may just have been at rest.
async function findGrids() {
  const { proposals } = await request("grids/find", {});
  proposals.forEach(adopt);
  showGrids();
  if (!proposals.length) {
    throw new Error("No grid stands out. Try a stronger contraction and check the reference electrode, or add the grid by hand.");
  }
  return `Found ${count(proposals.length, "grid")}. The participant can relax. Check each product against the code on the grid.`;
}

function freeName() {
  const taken = rig.grids.map(({ entry }) => entry.name);
  let number = 1;
  while (taken.includes(`grid${number}`)) number += 1;
  return `grid${number}`;
}

function addGrid() {
  const taken = rig.grids.map(({ entry }) => connectorOf(entry.first_channel));
  const free = rig.inputs.connectors.filter((connector) => !taken.includes(connector));
  const connector = (free.find(({ channels }) => channels.length >= 32) ?? free[0] ?? rig.inputs.connectors[0]).reference;
  const grid = { entry: { name: freeName() }, plain: { rows: 8, columns: 1, connector } };
  wirePlainly(grid);
  rig.grids.push(grid);
  showGrids();
}

// A grid stays on its electrodes when their numbers move. If they cannot be found, it keeps its former
// `numbering`, and waits for that to come back or for the user.
function renumber(grid) {
  const former = grid.numbering ?? rig.numbering;
  let isLost = false;
  const moved = (value) => {
    if (Array.isArray(value)) return value.map(moved);
    if (typeof value !== "number" || !value) return value;
    const now = renumbered(value, former);
    isLost ||= !now;
    return now;
  };
  const columns = moved(grid.columns);
  grid.columns = isLost ? undefined : columns;
  isLost = false;
  const numbers = ["first_channel", "channels", "columns", "exclude"].map((key) => [key, moved(grid.entry[key])]);
  grid.numbering = isLost ? former : undefined;
  if (isLost) return;
  Object.assign(grid.entry, Object.fromEntries(numbers));
  if (!grid.plain) return;
  const connector = connectorOf(grid.entry.columns[0][0]);
  grid.plain = connector ? { ...grid.plain, connector: connector.reference } : null;
}

export function takeNewInputs() {
  const stated = rig.inputs.grids.map(({ name, columns }) => ({ entry: { name }, columns: columns ?? undefined, statedAs: name }));
  // A grid that only the former source described means nothing to this one.
  const isGone = ({ statedAs, entry }) => statedAs && !entry.model && !entry.columns && !stated.some((grid) => grid.statedAs === statedAs);
  rig.grids = rig.grids.filter((grid) => !isGone(grid));
  rig.grids.forEach(renumber);
  if (!rig.grids.length) rig.grids = stated;
  note($("grids-note"));
  $("add-grid").disabled = !rig.inputs.connectors.length;
  showGrids();
}

export function drawGrids() {
  if (!isStreaming() || !rig.live.rms) return;
  for (const node of $("grid-cards").querySelectorAll("rect")) node.style.fill = levelColour(rig.live.rms[node.dataset.channel - 1]);
}

export function beginGrids() {
  Object.assign(rig, { grids: rig.beginning.grids.map((entry) => ({ entry })), numbering: rig.beginning.numbering });
  setText($("contraction-s"), `${rig.beginning.contraction_s}`);
  onPress($("find"), $("grids-note"), "Listening. Keep the contraction steady…", findGrids);
  $("add-grid").onclick = addGrid;
}
