// The choices that are not saved yet, kept in the browser so that a reload or a closed tab loses none.

import { $ } from "../common/dom.js";
import { rig } from "./rig.js";

const KEY = "setup-draft";
const FIELDS = ["mass", "lever", "rig-name", "file", "directory", "web-port", "zmq-port"];

let written = "";

// A draft belongs to one run of the program: the next may open another file, on the same port.
export function readDraft() {
  for (const store of ["sessionStorage", "localStorage"]) {
    try {
      const draft = JSON.parse(window[store].getItem(KEY));
      if (draft?.session === rig.beginning.session) return draft;
    } catch {
      // The browser keeps nothing for this page.
    }
  }
  return null;
}

export function restore({ choices, fields }) {
  Object.assign(rig, choices);
  for (const id of FIELDS) $(id).value = fields[id];
}

// Each tab has its own draft, and a new tab begins with the newest of all.
export function keepDraft(step, form) {
  const { force, sensor, formerForces, numbering } = rig;
  const grids = rig.grids.map((grid) => ({ ...grid, nodes: undefined, result: undefined }));
  const fields = Object.fromEntries(FIELDS.map((id) => [id, $(id).value]));
  const text = JSON.stringify({ session: rig.beginning.session, step, form, fields, choices: { grids, force, sensor, formerForces, numbering } });
  if (text === written) return;
  written = text;
  try {
    for (const store of [sessionStorage, localStorage]) store.setItem(KEY, text);
  } catch {
    window.onbeforeunload = (event) => event.preventDefault();
  }
}
