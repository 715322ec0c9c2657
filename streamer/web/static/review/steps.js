// The steps of the recording and their efforts, each of which can be discarded and taken back.

import { $, changed, html, once } from "../common/dom.js";
import { amount, fixed, unit } from "../common/format.js";
import { choose, lookAt, onDraw, review } from "./state.js";

function entry(kind, { start_s, discarded }, text, which) {
  const time = html("button", { class: "link" }, `${fixed(start_s, 1)} s`);
  const button = html("button", { class: "link verdict" }, discarded ? "Take back" : "Discard");
  time.onclick = () => lookAt(start_s);
  button.onclick = once(() => choose("discard", { discard: { ...which, undo: discarded } }));
  const item = html("li", { class: discarded ? `${kind} discarded` : kind });
  item.append(time, html("span", {}, text), button);
  return item;
}

function entries(step) {
  const { step_id, efforts } = step;
  const text = ({ effort, peak }) => `Effort ${effort}${peak === null ? "" : `, peak ${amount(peak)} ${unit(step.unit)}`}`;
  const listed = efforts.length > 1 || efforts[0]?.discarded ? efforts : [];
  return [
    entry("whole", step, step.text, { step_id }),
    ...listed.map((each) => entry("effort", each, text(each), { step_id, effort: each.effort })),
  ];
}

onDraw(() => {
  const steps = review.file.steps ?? [];
  $("steps-card").hidden = !steps.length;
  if (changed($("steps-made"), steps)) $("steps-made").replaceChildren(...steps.flatMap(entries));
});
