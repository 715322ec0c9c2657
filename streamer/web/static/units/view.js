// The whole view of one grid's motor units, for the operator's page and for review.

import { changed, html, setText } from "../common/dom.js";
import { NONE, fixed, plusMinus } from "../common/format.js";
import { unitColour } from "./courses.js";
import { drawRaster, drawRates, drawVelocities } from "./plots.js";
import { drawPotential } from "./potential.js";

// The service may share this computer, so the animation is no smoother than it needs to be.
const FRAME_MS = 50;
const TITLES = ["Unit", "State", "Hz", "m/s", "Slope, % per s"];

function titled(parent, title, key, name) {
  const head = parent.appendChild(html("div", { class: "units-head" }));
  head.append(html("h2", {}, title), html("p", {}, key));
  const box = parent.appendChild(html("div", { class: `units-drawing units-${name}` }));
  return box.appendChild(html("canvas", { role: "img", "aria-label": title }));
}

function slope(line) {
  if (!line) return NONE;
  return `${fixed(line.slope_pct_per_s, 2)} ${plusMinus((100 * line.ci95_m_s_per_s) / line.initial_cv_m_s, 2)}`;
}

// Fills two empty elements, and returns the function that draws on them.
export function unitsView(plots, side) {
  plots.classList.add("units-plots");
  side.classList.add("units-side");
  const why = plots.appendChild(html("p", { class: "units-why" }));
  const raster = titled(plots, "Discharges", "grey while a unit is not tracking", "raster");
  const rates = titled(plots, "Discharge rate", "Hz", "rates");
  const velocities = titled(plots, "Velocity of each unit", "m/s; grey is the global velocity", "velocities");
  const table = side.appendChild(html("div", { class: "units-table" })).appendChild(html("table"));
  table.createTHead().insertRow().append(...TITLES.map((title) => html("th", {}, title)));
  const rows = table.createTBody();
  const forces = side.appendChild(html("p", { class: "units-forces" }));
  const waves = titled(side, "Potential", "", "potential");
  const heading = waves.parentElement.previousElementSibling.firstChild;
  const scale = side.appendChild(html("p", { class: "units-scale" }));

  let shown = { courses: [] };
  let wanted = null;
  let isAnimating = false;
  const chosen = () => shown.courses.find(({ id }) => id === wanted) ?? shown.courses[0];

  function row({ id }) {
    const button = html("button", { "aria-label": `Unit ${id}` }, id);
    button.style.background = unitColour(id);
    const line = html("tr");
    line.append(...TITLES.map(() => html("td")));
    line.firstChild.append(button);
    line.onclick = () => {
      wanted = id;
      draw(shown);
    };
    return line;
  }

  function animate() {
    setText(scale, drawPotential(waves, chosen()?.potential));
    isAnimating = waves.clientWidth > 0 && Boolean(chosen()?.potential);
    if (isAnimating) setTimeout(() => requestAnimationFrame(animate), FRAME_MS);
  }

  // `near` is the times of the raster and the rates, and `far` those of the velocities.
  // Unless `isLive`, the table withholds its figures.
  function draw(view) {
    const { courses, text, near, far, global, isLive = true } = (shown = view);
    const id = chosen()?.id;
    setText(why, courses.length ? "" : (text ?? ""));
    drawRaster(raster, courses, near, id);
    drawRates(rates, courses, near, id);
    drawVelocities(velocities, courses, far, id, global);
    if (changed(rows, courses.map((course) => course.id))) rows.replaceChildren(...courses.map(row));
    courses.forEach((course, n) => {
      const line = rows.children[n];
      const texts = [course.state, fixed(course.rate_hz, 1), fixed(course.cv_m_s, 2), slope(course.fatigue)];
      texts.forEach((cell, k) => setText(line.children[k + 1], isLive ? cell : NONE));
      line.dataset.state = isLive ? course.state : "";
      line.firstChild.firstChild.ariaPressed = course.id === id;
    });
    const known = Object.entries(chosen()?.forces ?? {});
    setText(forces, known.length ? `Unit ${id}. ${known.map(([title, text]) => `${title}: ${text || NONE}`).join(". ")}` : "");
    setText(heading, id ? `Potential of unit ${id}` : "Potential");
    if (!isAnimating) animate();
  }
  return draw;
}
