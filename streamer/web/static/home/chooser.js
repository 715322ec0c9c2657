// Chooses a file or a folder of this computer. A browser's own chooser does not tell a page the path.

import { $, html, once, setText } from "../common/dom.js";
import { count, day, fixed, timeOfDay } from "../common/format.js";
import { request } from "./request.js";

let asked = null;
let shown = null;
let newest = 0;

function note(text, failed = false) {
  setText($("chooser-note"), text);
  $("chooser-note").classList.toggle("failed", failed);
}

function entryItem({ name, path, is_folder, size_bytes, modified_s }) {
  const button = html("button", { class: is_folder ? "folder" : "" });
  const size = size_bytes < 1e6 ? `${Math.ceil(size_bytes / 1e3)} kB` : `${fixed(size_bytes / 1e6, 1)} MB`;
  const facts = is_folder ? "Folder ›" : `${size} · ${day(1000 * modified_s)} ${timeOfDay(1000 * modified_s)}`;
  button.append(html("span", {}, name), html("small", {}, facts));
  button.disabled = !is_folder && !asked.takesFile;
  button.onclick = once(() => (is_folder ? show(path) : $("chooser").close(path)));
  const item = html("li");
  item.append(button);
  return item;
}

function placeButton([path, name]) {
  const button = html("button", path === shown.path ? { title: path, "aria-current": "true" } : { title: path }, name);
  button.onclick = () => show(path);
  return button;
}

// Resolves to whether the folder is shown now.
async function show(path) {
  const number = ++newest;
  note("Looking…");
  const answer = await request("browse", { path, wanted: asked.wanted }).catch((error) => ({ error: error.message }));
  if (number !== newest || !$("chooser").open) return false;
  if (answer.file && asked.takesFile) $("chooser").close(answer.file);
  if (answer.error || answer.file) {
    note(answer.error ?? "This is a file. Choose the folder that holds it.", true);
    return false;
  }
  shown = answer;
  $("path").value = shown.path;
  $("up").disabled = !shown.parent;
  $("places").replaceChildren(...shown.places.map(placeButton));
  $("entries").replaceChildren(...shown.entries.map(entryItem));
  $("entries").scrollTop = 0;
  const remarks = [
    shown.entries.length ? asked.hint : `There is no ${asked.wanted === "rig" ? "rig" : "recording"} in this folder.`,
    shown.others && `Not shown: ${count(shown.others, "file")} of another kind.`,
    shown.unlisted && `${shown.unlisted} more are not listed; type the path of one.`,
  ];
  note(remarks.filter(Boolean).join(" "));
  return true;
}

// Resolves to a path, or to "" after Cancel. Without `folderLabel`, only a file can be chosen.
export function choose(question) {
  asked = question;
  shown = null;
  setText($("chooser-title"), asked.title);
  Object.assign($("take-folder"), { hidden: !asked.folderLabel, textContent: asked.folderLabel });
  $("path").value = $("chooser").returnValue = "";
  $("entries").replaceChildren();
  $("chooser").showModal();
  show(null);
  return new Promise((resolve) => ($("chooser").onclose = () => resolve($("chooser").returnValue)));
}

$("up").onclick = () => shown && show(shown.parent);
$("cancel-choice").onclick = () => $("chooser").close("");
// The path in the field counts, also if it was typed without pressing Go.
$("take-folder").onclick = once(async () => (await show($("path").value)) && $("chooser").close(shown.path));
$("path-form").onsubmit = (event) => {
  event.preventDefault();
  show($("path").value.trim() || null);
};
