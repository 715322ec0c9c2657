// What is wrong with the electrodes, in the service's own words.

import { $, changed, html, setText } from "../common/dom.js";
import { fixed } from "../common/format.js";
import { live } from "../common/state.js";
import { doubtsOf } from "./doubts.js";
import { explain } from "./reasons.js";

const LASTING_S = 1;

let refusedSince = null;

// A refusal that has lasted is a problem too, even with every electrode in order.
function lastingRefusal(estimate) {
  const remedy = estimate?.reason && explain(estimate.reason).remedy;
  refusedSince = remedy ? (refusedSince ?? estimate.t_s) : null;
  return remedy && estimate.t_s - refusedSince > LASTING_S ? [[remedy, `reason-${estimate.reason}`]] : [];
}

function findings(grid, quality) {
  if (!quality) return [["", "Not live."]];
  const estimate = live("estimate", grid.name);
  const problems = [
    ...quality.advice.map(({ text, problem }) => [text, `problem-${problem}`]),
    ...lastingRefusal(estimate),
    ...doubtsOf(estimate).map(({ word, title, advice }) => [`${title}. ${advice}`, `doubt-${word}`]),
  ];
  if (problems.length) return problems.map((problem) => ["warning", ...problem]);
  const total = grid.columns.flat().filter(Boolean).length;
  return [
    [
      "good",
      `✓ No problems found. ${total - quality.bad_channels.length} of ${total} electrodes are in use.`,
    ],
  ];
}

function finding([kind, text, anchor]) {
  const item = html("li", { class: kind }, text);
  if (anchor) item.append(" ", html("a", { href: `/manual/trust.html#${anchor}`, target: "manual" }, "Explain ↗"));
  return item;
}

export function drawQuality(grid) {
  const quality = live("quality", grid?.name);
  const items = findings(grid, quality);
  setText($("snr"), quality?.snr_db == null ? "" : `${fixed(quality.snr_db)} dB above rest`);
  if (changed($("advice"), items)) {
    $("advice").replaceChildren(...items.map(finding));
  }
}
