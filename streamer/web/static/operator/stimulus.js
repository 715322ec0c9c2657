// When to stimulate, and the last stimulus at once, so that a poor one can be repeated.

import { $, changed, setText } from "../common/dom.js";
import { earlierLike, evokedView } from "../common/evoked.js";
import { clock, countdown } from "../common/format.js";
import { liveTrial } from "../common/state.js";
import { past } from "./past.js";

const draw = evokedView($("evoked"));

export function drawStimulus(grid) {
  const left = liveTrial()?.stimulate_in_s ?? null;
  Object.assign($("stimulate"), { hidden: left === null, className: left > 0 ? "" : "now" });
  setText($("stimulate"), left > 0 ? `Stimulate in ${countdown(left)}` : "Stimulate now");
  const stimuli = past.events.filter(({ event }) => event === "stimulus").map(({ data }) => data);
  const last = stimuli.at(-1);
  $("stimulus").hidden = !last;
  if (!last || !changed($("stimulus"), [last.onset_s, grid?.name, $("evoked").clientWidth])) return;
  setText($("stimulus-time"), `at ${clock(last.onset_s)}${last.pulses > 1 ? `, ${last.pulses} pulses` : ""}`);
  draw(last, earlierLike(stimuli, last), grid?.name);
}
