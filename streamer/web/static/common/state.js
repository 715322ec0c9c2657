// The newest of everything that the service has sent, and whether it can still be believed.

// Times are those at which the service sent something, on this page's clock.
const STALE_MS = 1200;
// With the time that drawing takes, nothing on the screen is then a second old without a word of it.
const BEHIND_MS = 850;

export const state = { setup: null, status: null, trial: null };

const perGrid = new Map();
let heardAt = performance.now();
let sampledAt = performance.now();
let cameLate = false;

const isFresh = (time) => performance.now() - time < STALE_MS;

// A new connection, perhaps to a new service.
export function forget() {
  perGrid.clear();
  state.trial = null;
  sampledAt = performance.now();
}

export function hear(sentAt) {
  heardAt = sentAt;
  cameLate = performance.now() - sentAt > BEHIND_MS / 2;
  if (state.status?.replay === "paused") {
    // Time stands still, so the last values stay on show.
    sampledAt = heardAt;
    for (const entry of perGrid.values()) if (isFresh(entry.heardAt)) entry.heardAt = heardAt;
  }
}

export function remember(frame, sentAt) {
  if (frame.type === "trial" && frame.t_s !== state.trial?.t_s) sampledAt = sentAt;
  if (frame.type in state) state[frame.type] = frame;
  else if (frame.grid) perGrid.set(`${frame.type}/${frame.grid}`, { frame, heardAt: sentAt });
}

let [warning, warnsOf] = [null, 0];

// Call it after drawing. The browser shows the warning by itself, even while this script cannot run.
export function warnUnlessRedrawn(element, drawnOutage) {
  if (warning && !drawnOutage && heardAt - warnsOf < BEHIND_MS / 8) return;
  warning?.cancel();
  warnsOf = heardAt;
  const delay = BEHIND_MS - (performance.now() - heardAt);
  warning = drawnOutage ? null : element.animate({ opacity: [0, 1] }, { delay, duration: 1, fill: "both" });
  // Otherwise the delay would count from the next painting, which is late on a slow computer.
  if (warning) warning.startTime = document.timeline.currentTime;
}

// A page that is only behind can still send commands, and above all Stop.
export const hasService = () => performance.now() - heardAt < (cameLate ? 4 : 1) * STALE_MS && state.status?.online !== false;

// Null while all is live; otherwise why nothing is.
export function outage() {
  const status = state.status;
  if (status?.source === "ended" && (hasService() || !status.online)) {
    return { title: status.replay ? "The replay has ended" : "The signal has ended", text: "Nothing here is live any more." };
  }
  if (cameLate && hasService() && performance.now() - heardAt > BEHIND_MS) {
    return { title: "This page is behind", text: "Its link or its computer is too slow, so nothing here is live." };
  }
  if (!hasService()) {
    return { title: "The service is not answering", text: "Nothing here is live. Trying to reconnect…" };
  }
  if (status?.source === "connecting") return { title: "Waiting for the signal", text: status.detail };
  if (status?.source === "lost") return { title: "No signal", text: status.detail };
  return isFresh(sampledAt) ? null : { title: "No signal", text: "No samples are arriving." };
}

// The pages read measurements only through these two, so a stale value cannot be shown as live.
export const liveTrial = () => (outage() ? null : state.trial);

export function live(type, grid) {
  const entry = perGrid.get(`${type}/${grid}`);
  return entry && isFresh(entry.heardAt) && !outage() ? entry.frame : null;
}
