// The file's stimuli and maximal efforts. A click on a stimulus draws it, and shows the signals there.

import { $, changed, html } from "../common/dom.js";
import { earlierLike, evokedView } from "../common/evoked.js";
import { address, fail, onDraw, redraw, request, review, showStretch } from "./state.js";

const [BEFORE_S, AFTER_S] = [0.02, 0.08];

const draw = evokedView($("evoked"));

let [found, foundKey, picked] = [null, null, null];

async function load() {
  const { results, reading, analysis, choices } = review.file;
  const key = results ? JSON.stringify([review.name, reading, analysis, choices.discards]) : null;
  if (key === foundKey) return;
  [foundKey, found] = [key, null];
  if (!key) return;
  try {
    const answer = await (await request(address("/api/stimuli"))).json();
    if (key === foundKey) found = answer;
    redraw();
  } catch (error) {
    if (key === foundKey && review.file?.results) fail(error.message);
  }
}

function fill(table, { titles, rows, times_s }) {
  const line = (tag, cells) => {
    const row = html("tr");
    row.append(...cells.map((text) => html(tag, {}, text)));
    return row;
  };
  const pick = (t) => () => {
    picked = t;
    showStretch([t - BEFORE_S, t + AFTER_S]);
  };
  table.replaceChildren(line("th", titles), ...rows.map((cells, n) => Object.assign(line("td", cells), { onclick: pick(times_s[n]) })));
}

onDraw(
  () => {
    load();
    $("stimuli-card").hidden = !found?.stimuli.length;
    $("rises-card").hidden = !found?.rises.rows.length;
    if (changed($("stimuli"), found && foundKey) && found) {
      fill($("stimuli"), found.listing);
      fill($("rises"), found.rises);
    }
    const stimulus = found?.stimuli.find(({ onset_s }) => onset_s === picked) ?? found?.stimuli[0];
    if (!stimulus) return;
    found.listing.times_s.forEach((t, n) => $("stimuli").rows[n + 1].classList.toggle("picked", t === stimulus.onset_s));
    draw(stimulus, earlierLike(found.stimuli, stimulus), review.gridName);
  },
  { needsGrid: false },
);
