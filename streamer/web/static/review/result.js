// The figures of the selected contraction, and its span in numbers.

import { $, changed, html, setText } from "../common/dom.js";
import { NONE, fixed, plusMinus, words } from "../common/format.js";
import { chooseSpan, lookAt, onDraw, results, review, selected } from "./state.js";

const RULES = {
  steady: "the steady effort",
  falling: "the falling effort",
  task: "the task",
  bursts: "the bursts",
  chosen: "the span that you chose",
  across: "the medians of the efforts",
};

function madeOf({ efforts, bursts, level }) {
  if (efforts) return `${efforts} efforts, `;
  if (bursts) return `${bursts} bursts, `;
  return level ? `Level ${level}, ` : "";
}

const title = ({ span, discarded, ...parts }) =>
  `${madeOf(parts)}${fixed(span[0], 1)} to ${fixed(span[1], 1)} s${discarded ? ", discarded" : ""}`;

function details(result) {
  if (!results()) return "Analysing…";
  if (!result && results().spans.length) return "Every contraction is discarded.";
  if (!result) return "No contraction was found. Drag a span to fit one all the same.";
  const line = result.trends.cv_m_s;
  const zone = result.iz_mm === null ? "" : ` · zone at ${fixed(result.iz_mm)} mm`;
  const against = result.against_force ? `\n${result.against_force}` : "";
  const valid = `${fixed(100 * result.valid_share)} % of the ${result.bursts ? "bursts" : "estimates"} are valid${zone}${against}`;
  if (line) {
    const other = result.why_pct ? `${fixed(line.slope, 4)} m/s per s` : `${fixed(line.slope_pct, 2)} % per s`;
    const start = `${other} from ${fixed(line.initial, 2)} m/s`;
    return `${start}\nFitted to ${RULES[result.rule] ?? result.rule}\n${valid}`;
  }
  const isRefused = result.cv_m_s === null && result.refusal;
  const median = isRefused ? `The commonest reason is “${words(result.refusal)}”.` : `Median ${fixed(result.cv_m_s, 2)} m/s`;
  const why = result.rule === "chosen" ? "the span is too short, or has too few valid estimates" : result.no_slope;
  return `No slope: ${why}.\n${median}\n${valid}`;
}

function warnings(result) {
  return [
    ...(result?.doubts ?? []).map(({ title, advice, word }) => [`Doubt: ${title}.`, advice, `/manual/trust.html#doubt-${word}`]),
    ...(result?.why_pct && result.trends.cv_m_s ? [[result.why_pct, ""]] : []),
    ...[...(results()?.advice ?? []), ...(review.file.warnings ?? [])].map((text) => [text, ""]),
  ];
}

function warning([text, title, href]) {
  const item = html("li", { title });
  item.append(href ? html("a", { href, target: "_blank" }, text) : text);
  return item;
}

onDraw(() => {
  const [result, spans] = [selected(), results()?.spans ?? []];
  const line = result?.trends.cv_m_s;
  if (changed($("contraction"), spans.map(title))) {
    $("contraction").replaceChildren(...spans.map((each) => html("option", {}, title(each))));
  }
  Object.assign($("contraction"), { selectedIndex: spans.indexOf(result), hidden: !spans.length });
  const [slope, ci95, digits, unit] = result?.why_pct ? [line?.slope_pct, line?.ci95_pct, 2, "%"] : [line?.slope, line?.ci95, 4, "m/s"];
  setText($("slope"), line ? fixed(slope, digits) : NONE);
  setText($("interval"), line ? `${plusMinus(ci95, digits)} ${unit} per s` : "");
  setText($("details"), details(result));
  if (changed($("span-form"), [review.file.reading, result?.fitted])) {
    [$("from").value, $("to").value] = result ? result.fitted.map((t) => t.toFixed(2)) : ["", ""];
  }
  for (const control of $("span-form").elements) control.disabled = !results();
  $("automatic").disabled = !result?.chosen;
  $("all-grids-label").hidden = review.file.signal.grids.length < 2;
  if (changed($("warnings"), warnings(result))) {
    $("warnings").replaceChildren(...warnings(result).map(warning));
  }
});

$("contraction").onchange = ({ target }) => {
  const { fitted, efforts } = results().spans[target.selectedIndex];
  review.selectedAt = { t: (fitted[0] + fitted[1]) / 2, isRun: !!efforts };
  lookAt(review.selectedAt.t);
};

$("span-form").onsubmit = (event) => {
  event.preventDefault();
  chooseSpan([$("from").valueAsNumber, $("to").valueAsNumber]);
};

$("automatic").onclick = () => chooseSpan(selected().fitted, "span/undo", { across: !!selected().efforts });
