// The ratings that are being asked for, each with a button for every value of its scale, or every fifth or tenth.

import { $, changed, html, once } from "../common/dom.js";
import { hasService, state } from "../common/state.js";
import { command } from "./api.js";

const MOST_BUTTONS = 21;

const rate = ({ rating_id }, value) => command("rating", { rating_id, value }, "The rating was not stored");

export function ratingField(rating) {
  const { name, low, high, value } = rating;
  const field = html("input", { type: "number", step: "any", min: low, max: high, "aria-label": `Rating of ${name}` });
  field.value = value ?? "";
  field.onchange = () => field.reportValidity() && rate(rating, field.value ? field.valueAsNumber : null);
  return field;
}

function question(rating) {
  const { name, low, high } = rating;
  const item = html("li");
  item.append(html("b", {}, `Ask for ${name}`));
  const step = [1, 5, 10].find((each) => (high - low) / each < MOST_BUTTONS && low % each === 0);
  for (let value = low; step && value <= high; value += step) {
    item.appendChild(html("button", {}, value)).onclick = once(() => rate(rating, value));
  }
  if (!step) item.firstChild.append(`, ${low} to ${high}`);
  item.append(ratingField(rating));
  return item;
}

export function drawRatings() {
  const open = hasService() ? (state.setup?.visit?.ratings.filter((rating) => rating.open) ?? []) : [];
  if (changed($("ratings"), open)) $("ratings").replaceChildren(...open.map(question));
}
