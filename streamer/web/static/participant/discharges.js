// The discharges of the unit that the participant steers: kept for the screen, and each made audible.

const DELAY_S = 0.15;
const CLICK_S = 0.012;
const CLICK_HZ = 1400;
const KEPT = 400;

let audio = null;
let origin = Infinity;
let grid = null;

// Their signal times.
export let discharges = [];

// Returns whether the clicks are now on. Browsers allow sound only after a click.
export function toggleClicks() {
  audio?.close();
  [audio, origin] = [audio ? null : new AudioContext(), Infinity];
  return audio !== null;
}

function click(time) {
  const [oscillator, gain] = [new OscillatorNode(audio, { frequency: CLICK_HZ }), new GainNode(audio)];
  gain.gain.setValueAtTime(0.5, time).exponentialRampToValueAtTime(0.005, time + CLICK_S);
  oscillator.connect(gain).connect(audio.destination);
  oscillator.start(time);
  oscillator.stop(time + CLICK_S);
}

// Discharges come in bunches. Each is played the same time after it happened, so that the rhythm is the unit's.
function play(times, t_s) {
  // The least late message tells the sound card's time of signal time 0. The creep follows a slower clock.
  const seen = audio.currentTime - t_s;
  origin = seen - origin > 1 ? seen : Math.min(origin + 0.0005, seen);
  for (const time of times.map((each) => origin + each + DELAY_S)) {
    if (time > audio.currentTime - DELAY_S) click(Math.max(time, audio.currentTime));
  }
}

export function hear(frame, protocol) {
  if (frame.type === "history") [discharges, grid] = [[], Object.keys(frame.units)[0] ?? null];
  if (frame.type !== "units" || frame.grid !== (protocol?.grid || (grid ??= frame.grid))) return;
  const unit = protocol?.feedback === "unit_rate" && frame.units.find(({ id }) => id === protocol.motor_unit);
  // A lost unit's discharges may be another's, which would teach the wrong thing.
  const times = unit && unit.state !== "lost" ? unit.discharges_s : [];
  discharges = [...discharges, ...times].slice(-KEPT);
  if (audio) play(times, frame.t_s);
}
