// The button that makes the study's table and page. A page gives it an empty element with the id "study".

import { $, html } from "./dom.js";

const EVERY_MS = 1000;

const button = html("button", { id: "make-study", type: "button" }, "Make the study's table");
const note = html("span", { id: "study-note", role: "status" });
const order = html("input", { id: "study-order", placeholder: "as in pre, post", maxlength: 2000, size: 16 });
const withoutDoubts = html("input", { id: "study-without-doubts", type: "checkbox" });
const options = html("span", { id: "study-options" });
options.style.cssText = "display: flex; flex-wrap: wrap; gap: 0.3rem 1.2rem; margin-top: 0.4rem";
const label = () => options.appendChild(html("label", { class: "inline" }));
label().append("Order of visits, conditions and groups ", order);
label().append(withoutDoubts, " Leave out people with a doubt");
$("study").append(button, " ", note, options);

let timer;

function show({ state, done, files, error }) {
  button.disabled = state === "running";
  if (state === "running") note.textContent = files ? `Analysed ${done} of ${files} files…` : "Looking for files…";
  if (state === "failed") note.textContent = `No study was made: ${error}`;
  if (state === "done") {
    const link = html("a", { href: "/study/study.html", target: "_blank" }, "Open the study");
    note.replaceChildren(link, " Its table, study.csv, is saved in the folder of the recordings.");
  }
}

async function follow(method) {
  clearTimeout(timer);
  try {
    const asked = JSON.stringify({ order: order.value, without_doubts: withoutDoubts.checked });
    const study = await (await fetch("/api/study", { method, body: method === "POST" ? asked : null })).json();
    show(study);
    if (study.state === "running") timer = setTimeout(follow, EVERY_MS, "GET");
  } catch {
    show({ state: "failed", error: "the program did not answer." });
  }
}

// Takes up a study that was started before this page was opened.
export const showStudy = () => follow("GET");

button.onclick = () => follow("POST");
