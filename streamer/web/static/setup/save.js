// Step 4: what will be saved, where, and on to the dashboard.

import { $, changed, html, setText } from "../common/dom.js";
import { fixed } from "../common/format.js";
import { ask } from "../operator/api.js";
import { forceInput, forceWarning, scaleInWords } from "./force.js";
import { gridsAreSound, tryAgain } from "./grids.js";
import { numberIn, onPress, request, rig } from "./rig.js";
import { isEdited } from "./source.js";

function gridInWords({ entry, result }) {
  if (!result) return [entry.name ?? "Grid", "Not complete: see step 2"];
  const { name, columns, ied_mm, cv_m_s, advice = [] } = result;
  const velocity = cv_m_s ? `it gave ${fixed(cv_m_s, 1)} m/s` : "it has given no velocity yet";
  const facts = [entry.model, `${columns[0].length} × ${columns.length} at ${ied_mm} mm`, entry.rotate_deg && `turned by ${entry.rotate_deg}°`];
  return [name, [`${facts.filter(Boolean).join(", ")}; ${velocity}`, ...advice].join("\n")];
}

export function drawSummary() {
  if (!rig.inputs) return;
  const { name, rate_hz, labels } = rig.inputs;
  const force = forceInput() ? `${labels[forceInput().channel - 1]}, ${scaleInWords()}` : "None: EMG amplitude stands in for it";
  const lines = [["Amplifier", `${name} at ${rate_hz} Hz`], ...rig.grids.map(gridInWords), ["Force", `${force}\n${forceWarning()}`.trim()]];
  if (!changed($("summary"), lines)) return;
  $("summary").replaceChildren();
  for (const [title, text] of lines) $("summary").appendChild(html("li")).append(html("b", {}, title), html("span", {}, text));
}

async function save() {
  if (isEdited()) throw new Error("The settings in step 1 are not those in use. Press Connect there first.");
  await tryAgain();
  if (!gridsAreSound()) throw new Error(rig.grids.length ? "A grid is not complete. Go back to step 2." : "There is no grid yet. Go back to step 2.");
  const body = {
    grids: rig.grids.map(({ entry }) => entry),
    force: rig.force,
    rig: $("rig-name").value.trim().replaceAll(" ", "_"),
    file: $("file").value,
    directory: $("directory").value,
    web_port: numberIn($("web-port").value),
    zmq_port: numberIn($("zmq-port").value),
  };
  const { dashboard } = await request("save", body).catch(async (error) => {
    if (!error.notes) throw error;
    const kept = error.exists ? ["If you replace it, the former one is kept beside it, with .bak at the end of its name."] : [];
    const answer = await ask(error.message, [...error.notes, ...kept].join("\n\n"), { replace: error.exists ? "Replace it" : "Save" });
    if (answer) return request("save", { ...body, replace: true });
    throw new Error(`Nothing was saved.${error.exists ? " Give the file another name, or replace it." : ""}`);
  });
  location.replace(dashboard);
  return "Saved. Opening the dashboard…";
}

export function beginSave() {
  const { rig: name, file, directory, folder } = rig.beginning;
  [$("rig-name").value, $("file").value, $("directory").value] = [name, file, directory];
  setText($("folder"), folder);
  onPress($("save"), $("save-note"), "Saving…", save);
}
