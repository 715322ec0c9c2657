// The review page: the choice of file and grid. Each other part draws itself when the state changes.

import { $, changed, html, setText } from "../common/dom.js";
import { showStudy } from "../common/study.js";
import "./asking.js";
import "./courses.js";
import "./notes.js";
import "./result.js";
import "./signals.js";
import "./steps.js";
import "./stimuli.js";
import "./units.js";
import { address, fail, hasChoices, onDraw, openFile, redraw, refresh, request, review, showGrid } from "./state.js";

const label = (name, reviewed) => (reviewed ? `${name} ✎` : name);

function showFile(index) {
  $("file").selectedIndex = index;
  const name = $("file").value;
  $("previous-file").disabled = index === 0;
  $("next-file").disabled = index === $("file").length - 1;
  $("report").hidden = $("visit-report").hidden = $("grid").hidden = true;
  document.title = `${name} · Review`;
  history.replaceState(null, "", `#${encodeURIComponent(name)}`);
  openFile(name);
}

onDraw(() => {
  const names = review.file.signal.grids.map(({ name }) => name);
  if (changed($("grid"), names)) $("grid").replaceChildren(...names.map((value) => html("option", { value }, value)));
  Object.assign($("grid"), { value: review.gridName, hidden: names.length < 2 });
  Object.assign($("report"), { href: address("/report"), hidden: !review.file.results });
  Object.assign($("visit-report"), { href: address("/visit-report"), hidden: !review.file.has_visit });
  setText($("file").selectedOptions[0], label(review.name, hasChoices()));
}, { needsGrid: false });

$("file").onchange = () => showFile($("file").selectedIndex);
$("previous-file").onclick = () => showFile($("file").selectedIndex - 1);
$("next-file").onclick = () => showFile($("file").selectedIndex + 1);
$("grid").onchange = () => showGrid($("grid").value);
$("open-study").onclick = () => {
  $("study").hidden = !$("study").hidden;
  showStudy();
};
new ResizeObserver(redraw).observe(document.querySelector("main"));
// Another window may have changed the choices.
addEventListener("focus", () => review.file && refresh());

try {
  const files = await (await request("/api/files")).json();
  $("file").append(...files.map(({ name, reviewed }) => html("option", { value: name }, label(name, reviewed))));
  $("previous-file").hidden = $("next-file").hidden = files.length < 2;
  showFile(Math.max(0, files.findIndex(({ name }) => `#${encodeURIComponent(name)}` === location.hash)));
  // Only the review of a folder has this route.
  $("open-study").hidden = !(await fetch("/api/study")).ok;
} catch (error) {
  fail(error.message);
}
