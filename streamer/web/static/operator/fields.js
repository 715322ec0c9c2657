// Fields that the service describes. Each can be set with the mouse alone, from its usual values.

import { changed, html } from "../common/dom.js";

const same = (one, other) => JSON.stringify(one) === JSON.stringify(other);
const drawnFrom = new WeakMap();

// Children whose content is unchanged stay, with their focus and with a click that has begun on them.
export function drawList(parent, contents, make) {
  const focused = parent.contains(document.activeElement) ? document.activeElement : null;
  const keys = contents.map((content) => JSON.stringify(content));
  const kept = new Map([...parent.children].map((child) => [drawnFrom.get(child), child]));
  for (const [key, child] of kept) if (!keys.includes(key)) child.remove();
  keys.forEach((key, n) => {
    const child = kept.get(key) ?? make(contents[n]);
    drawnFrom.set(child, key);
    if (parent.children[n] !== child) parent.insertBefore(child, parent.children[n] ?? null);
  });
  if (focused?.isConnected === false) [...parent.querySelectorAll("[aria-label]")].find((each) => each.ariaLabel === focused.ariaLabel)?.focus();
}

// A select that acts on a choice, and then shows its title again.
export function drawMenu(select, title, options, choose) {
  if (changed(select, options)) {
    select.replaceChildren(html("option", { hidden: "" }, title));
    for (const { label, group } of options) {
      if (group && select.lastChild.label !== group) select.append(html("optgroup", { label: group }));
      (group ? select.lastChild : select).append(html("option", {}, label));
    }
    select.selectedIndex = 0;
  }
  select.onchange = () => {
    choose(options[select.selectedIndex - 1]);
    select.selectedIndex = 0;
  };
}

// The service says what is wrong with anything that is not a number.
function typedNumber(text) {
  const number = Number(text.replace(/,(\d{1,2})$/, ".$1"));
  return text.trim() === "" ? null : Number.isFinite(number) ? number : text;
}

function box({ type, options, empty }, name, value, set) {
  const [whole, input] = [html("span", { class: "box" }), html("input", { "aria-label": name, placeholder: empty ?? "" })];
  input.value = value ?? "";
  input.onchange = async () => (await set(type === "number" ? typedNumber(input.value) : input.value)) || (input.value = value ?? "");
  whole.append(input);
  if (options.length) drawMenu(whole.appendChild(html("select", { "aria-label": `Choose: ${name}` })), "", options, (option) => set(option.value));
  return whole;
}

function small(label, name, action) {
  return Object.assign(html("button", { class: "link", "aria-label": name, title: name }, label), { onclick: action });
}

function boxes(field, set) {
  const { title, value: values, least, most, options } = field;
  const each = values.flatMap((value, n) => [
    box(field, `${title} ${n + 1}`, value, (chosen) => set(values.with(n, chosen))),
    ...(values.length > least ? [small("×", `Remove: ${title} ${n + 1}`, () => set(values.toSpliced(n, 1)))] : []),
  ]);
  if (values.length === most) return each;
  const more = html("select", { "aria-label": `Add: ${title}` });
  drawMenu(more, "Add…", options, (option) => set([...values, option.value]));
  return [...each, more];
}

function controls(field, set) {
  const { type, title, value, options } = field;
  if (Array.isArray(value) && type !== "choice") return boxes(field, set);
  if (type === "boolean") {
    const input = Object.assign(html("input", { type: "checkbox", "aria-label": title }), { checked: value });
    input.onchange = async () => (await set(input.checked)) || (input.checked = value);
    return [input];
  }
  if (type !== "choice") return [box(field, title, value, set)];
  const [select, chosen] = [html("select", { "aria-label": title }), options.findIndex((option) => same(option.value, value))];
  select.append(...options.map(({ label }) => html("option", {}, label)));
  select.selectedIndex = chosen;
  select.onchange = async () => (await set(options[select.selectedIndex].value)) || (select.selectedIndex = chosen);
  return [select];
}

// `set` resolves to whether the value was taken. `reset` gives up a value of the step's own.
export function fieldRow(field, set, reset) {
  const [row, right] = [html("div", { class: field.is_own ? "own" : "" }), html("div")];
  right.append(...controls(field, set));
  if (field.is_own) right.append(small("↺", `Inherit: ${field.title}`, reset));
  row.append(html("span", {}, field.title + (field.unit ? `, ${field.unit}` : "")), right);
  return row;
}
