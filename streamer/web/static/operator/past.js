// The series behind the charts, and the events: from the service's history, then from live messages.

import { isResting } from "./reasons.js";

export const SPAN_S = 20 * 60;
const STEP_S = 0.125;
const HOLE_S = 1;
const MOST_EVENTS = 200;
// Stimuli and triggers may come twice a second, and must not push out the other events.
const MOST_PULSES = 20;
const isPulse = ({ data }) => "trigger" in data;
const UNLISTED = new Set(["burst", "trial_phase", "effort_start", "effort_end"]);

// Columns of values against time, with a null wherever the signal was away.
class Series {
  t = [];
  columns = [[], [], []];

  add([t, ...values]) {
    const last = this.t.at(-1) ?? -Infinity;
    if (Math.floor(t / STEP_S) <= Math.floor(last / STEP_S)) return;
    if (this.t.length && t - last > HOLE_S) this.push(last + STEP_S, []);
    this.push(t, values);
    if (t - this.t[0] > SPAN_S * 1.1) {
      const old = this.t.findIndex((time) => time >= t - SPAN_S);
      for (const column of [this.t, ...this.columns]) column.splice(0, old);
    }
  }

  push(t, values) {
    this.t.push(t);
    this.columns.forEach((column, n) => column.push(values[n] ?? null));
  }

  since(start) {
    const first = Math.max(
      0,
      this.t.findLastIndex((time) => time < start),
    );
    return [this.t, ...this.columns].map((column) => column.slice(first));
  }
}

export const past = { grids: new Map(), force: new Series(), events: [], stepStart: 0, now: 0 };

// Conduction velocity, its standard error, and mean frequency.
export function gridSeries(name) {
  if (!past.grids.has(name)) past.grids.set(name, new Series());
  return past.grids.get(name);
}

// At rest the spectrum is that of the noise.
export const meanFrequency = ({ reason, mnf_hz }) => (isResting(reason) ? null : mnf_hz);

function addEvent(event) {
  if (UNLISTED.has(event.event) || past.events.some(({ seq }) => seq === event.seq)) return;
  const old = past.events.filter(isPulse).slice(0, -MOST_PULSES);
  const kept = event.event === "visit_changed" ? [] : past.events.filter((each) => !old.includes(each));
  past.events = [...kept.slice(1 - MOST_EVENTS), event];
  if (event.event === "trial_start") past.stepStart = event.t_s;
}

function restore({ grids, force, events }) {
  Object.assign(past, { grids: new Map(), force: new Series(), events: [] });
  for (const [name, rows] of Object.entries(grids)) rows.forEach((row) => gridSeries(name).add(row));
  force.forEach((row) => past.force.add(row));
  events.sort((a, b) => a.seq - b.seq).forEach(addEvent);
  past.now = past.force.t.at(-1) ?? 0;
}

export function keep(frame) {
  if (frame.type === "history") restore(frame);
  if (frame.type === "event") addEvent(frame);
  if (frame.type === "trial") past.force.add([frame.t_s, frame.force, frame.force_pct, frame.target_pct]);
  if (frame.type === "estimate") {
    gridSeries(frame.grid).add([frame.t_s, frame.cv_m_s, frame.cv_sd_m_s, meanFrequency(frame)]);
    past.now = frame.t_s;
  }
}
