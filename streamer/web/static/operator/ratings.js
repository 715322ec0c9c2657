// The ratings that are being asked for, each with a button for every value of its scale.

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
  item.append(html("b", {}, `Ask for ${name}, ${low} to ${high}`));
  if (Number.isInteger(low) && high - low < MOST_BUTTONS) {
    for (let value = low; value <= high; value++) item.appendChild(html("button", {}, value)).onclick = once(() => rate(rating, value));
  }
  item.append(ratingField(rating));
  return item;
}

export function drawRatings() {
  const open = hasService() ? (state.setup?.visit?.ratings.filter((rating) => rating.open) ?? []) : [];
  if (changed($("ratings"), open)) $("ratings").replaceChildren(...open.map(question));
}
