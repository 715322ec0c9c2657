// What the page knows of the open file, what it is looking at, and its talk with the server.

import { $, setText } from "../common/dom.js";

const BUSY_POLL_MS = 300;
const FIRST_STRETCH_S = 0.2;
const SHORTEST_S = 0.01;

// `file` is the server's state of it, and `courses` are the estimates of the grid on show.
export const review = { name: null, file: null, courses: null, gridName: null, selectedAt: null, stretch: null, range: null };

const painters = [];
let isDue = false;
let poll = null;
let coursesKey = null;
let hasLooked = false;
let hasPickedGrid = false;
let queue = Promise.resolve();
let askInstead = null;

export const onRefusal = (asker) => (askInstead = asker);
// A file may have force alone.
export const onDraw = (paint, { needsGrid = true } = {}) => painters.push({ paint, needsGrid });

export function redraw() {
  if (isDue) return;
  isDue = true;
  requestAnimationFrame(() => {
    isDue = false;
    document.querySelector("main").hidden = !review.file?.signal || !$("describe").hidden;
    const hasGrid = Boolean(review.file?.signal?.grids.length);
    document.body.classList.toggle("no-grid", Boolean(review.file?.signal) && !hasGrid);
    for (const { paint, needsGrid } of document.querySelector("main").hidden ? [] : painters) if (hasGrid || !needsGrid) paint();
    setText($("activity"), activity());
  });
}

function activity() {
  const file = review.file;
  if (!file) return $("failure").hidden && $("describe").hidden ? "Opening…" : "";
  const share = `${Math.round(100 * file.progress)} %`;
  if (!file.signal) return `Reading the file… ${share}`;
  if (!file.results) return `Analysing… ${share}`;
  return hasChoices() ? `Saved in ${file.stored_in}` : "Nothing has been changed";
}

export const hasChoices = () => review.file?.is_described || Object.values(review.file?.choices ?? {}).some((list) => list.length);
export const grid = () => review.file.signal.grids.find(({ name }) => name === review.gridName);
export const results = () => review.file.results?.[review.gridName] ?? null;

// The contraction or run that the user picked, or else the one that the report is about.
export function selected() {
  const [spans, at] = [results()?.spans ?? [], review.selectedAt];
  if (!spans.length) return null;
  const isRun = at?.isRun ?? review.file.choices.spans.some((each) => each.across && each.from_s === at?.span[0]);
  const picked = at && spans.find(({ span, efforts }) => !!efforts === isRun && span[0] <= at.t && at.t <= span[1]);
  return picked || spans.find(({ main }) => main) || null;
}

// A range of time, moved or cut so that it lies within the file.
export function withinFile([from, to], shortest = SHORTEST_S) {
  const { from_s, to_s } = review.file.signal;
  const length = Math.min(Math.max(to - from, shortest), to_s - from_s);
  const start = Math.min(Math.max((from + to - length) / 2, from_s), to_s - length);
  return [start, start + length];
}

export function showStretch(stretch) {
  review.stretch = withinFile(stretch);
  hasLooked = true;
  redraw();
}

export function lookAt(t) {
  const half = (review.stretch[1] - review.stretch[0]) / 2;
  showStretch([t - half, t + half]);
}

export function fail(text) {
  $("failure").hidden = !text;
  setText($("failure"), text ?? "");
  redraw();
}

export const address = (path, query = {}) => `${path}?${new URLSearchParams({ file: review.name, ...query })}`;

export async function request(url, options) {
  const response = await fetch(url, options).catch(() => {
    throw new Error("The review program is not answering. Start it again, from the start page or the terminal.");
  });
  if (response.ok) return response;
  const isJson = response.headers.get("Content-Type")?.includes("json");
  throw new Error(isJson ? (await response.json()).error : await response.text());
}

function take(file) {
  if (review.file && review.file.reading !== file.reading) forgetView();
  review.file = file;
  if (file.signal) {
    const { from_s, to_s, grids } = file.signal;
    if (!grid()) review.gridName = grids[0]?.name;
    // The first grid may lie over a muscle that rests.
    const contracts = ({ name }) => file.results?.[name]?.spans.length;
    if (!hasLooked && !hasPickedGrid) review.gridName = grids.find(contracts)?.name ?? review.gridName;
    review.range ??= [from_s, to_s];
    // Until the user looks elsewhere, the signals are those of the middle of the main contraction.
    const [from, to] = selected()?.fitted ?? review.range;
    if (!hasLooked) review.stretch = withinFile([(from + to) / 2, (from + to) / 2 + FIRST_STRETCH_S]);
    hasLooked ||= !!file.results;
    loadCourses();
  }
  clearTimeout(poll);
  if (!file.results || !file.signal.outlined) poll = setTimeout(refresh, BUSY_POLL_MS);
  redraw();
}

async function loadCourses() {
  const key = results() ? JSON.stringify([review.file.reading, review.gridName, review.file.analysis]) : null;
  if (key === coursesKey) return;
  [coursesKey, review.courses] = [key, null];
  if (!key) return;
  try {
    const courses = await (await request(address("/api/courses", { grid: review.gridName }))).json();
    if (key === coursesKey) review.courses = courses;
    redraw();
  } catch {
    // Another analysis has begun, or the next state will say what is wrong.
    if (key === coursesKey) [coursesKey, poll] = [null, setTimeout(refresh, BUSY_POLL_MS)];
  }
}

// One request at a time, so that an older state never replaces a newer. Resolves to whether it succeeded.
function exchange(url, options, onError) {
  const name = review.name;
  queue = queue.then(async () => {
    try {
      const file = await (await request(url, options)).json();
      if (name === review.name) take(file);
      return true;
    } catch (error) {
      onError(error, name);
      return false;
    }
  });
  return queue;
}

export function refresh() {
  exchange(address("/api/state"), {}, async (error, name) => {
    if (name !== review.name) return;
    review.file = null;
    if (!(await askInstead()) && name === review.name) fail(error.message);
  });
}

export function choose(route, body) {
  fail(null);
  const options = { method: "POST", body: JSON.stringify({ file: review.name, reading: review.file.reading, ...body }) };
  return exchange(`/api/${route}`, options, (error) => {
    fail(`That was not saved. ${error.message}`);
    refresh();
  });
}

export function chooseSpan([from_s, to_s], route = "span", more = {}) {
  const grids = $("all-grids").checked ? review.file.signal.grids.map(({ name }) => name) : [review.gridName];
  review.selectedAt = { t: (from_s + to_s) / 2, span: [from_s, to_s], isRun: more.across };
  return choose(route, { grids, from_s, to_s, ...more });
}

export function showGrid(name) {
  review.gridName = name;
  hasPickedGrid = true;
  take(review.file);
}

function forgetView() {
  Object.assign(review, { file: null, courses: null, selectedAt: null, stretch: null, range: null });
  [coursesKey, hasLooked] = [null, false];
}

export function openFile(name) {
  review.name = name;
  forgetView();
  $("describe").hidden = true;
  fail(null);
  refresh();
}
