// The map of the channels, on which they are left out and taken back.

import { $, changed, html, once, setText } from "../common/dom.js";
import { words } from "../common/format.js";
import { choose, grid, onDraw, results, review } from "./state.js";

// As in the report, a problem stands out once it has lasted for a tenth of the file.
const LASTING = 0.1;

// The last findings stay while the file is analysed again, so that a second click means what the map shows.
let findings = { of: null, bad: {} };

function standing(channel) {
  const { left_out, taken_back } = review.file.choices;
  const of = JSON.stringify([review.file.reading, review.gridName]);
  if (results() || of !== findings.of) findings = { of, bad: { ...results()?.bad_channels } };
  if (left_out.includes(channel) || taken_back.includes(channel)) delete findings.bad[channel];
  const bad = findings.bad[channel];
  if (left_out.includes(channel)) return { kind: "left-out", text: "left out in review", use: null };
  if (taken_back.includes(channel)) return { kind: "taken-back", text: "taken back in review", use: null };
  if (!bad) return { kind: "", text: "in use", use: false };
  const text = `${words(bad.problem)} for ${Math.ceil(100 * bad.share)} % of the time`;
  return bad.share >= LASTING ? { kind: "found", text, use: true } : { kind: "sometimes", text, use: false };
}

export const isLeftOut = (channel) => ["left-out", "found"].includes(standing(channel).kind);

function electrode(channel) {
  if (!channel) return html("span");
  const button = html("button", { "data-channel": channel }, channel);
  button.onclick = once(() => choose("channel", { channel, use: standing(channel).use }));
  return button;
}

onDraw(() => {
  const { columns } = grid();
  if (changed($("channels"), columns)) {
    $("channels").style.gridTemplateRows = `repeat(${columns[0].length}, auto)`;
    $("channels").replaceChildren(...columns.flat().map(electrode));
  }
  const groups = new Map();
  for (const button of $("channels").querySelectorAll("button")) {
    const { kind, text } = standing(Number(button.dataset.channel));
    const title = `Channel ${button.dataset.channel}: ${text}`;
    Object.assign(button, { className: kind, title, ariaLabel: title });
    if (kind && kind !== "sometimes") groups.set(text, [...(groups.get(text) ?? []), button.dataset.channel]);
  }
  setText($("channel-summary"), [...groups].map(([text, channels]) => `${channels.join(", ")}: ${text}.`).join(" "));
});
