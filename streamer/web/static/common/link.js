// The WebSocket to the service, which comes back by itself. The page asks for each batch when it has dealt with the
// last, so it never has a backlog.

import { forget, hear, remember } from "./state.js";

const RETRY_MS = 500;
const GIVE_UP_MS = 5000;
// The first batch holds the history, which takes seconds on a slow link.
const FIRST_GIVE_UP_MS = 30000;

// In a bout of bursts the last one is shown, since the estimate's own window may be part rest.
function asShown(frame) {
  const { type, burst } = frame;
  return type === "estimate" && burst ? { ...frame, ...burst, valid: burst.cv_m_s !== null, cv_sd_m_s: null } : frame;
}

// `wish` gives the types of frame that the page wants now, and how often.
export function connect(wish, onFrame, afterBatch) {
  let socket, askedAt, isNew;

  function ask() {
    askedAt = performance.now();
    socket.send(JSON.stringify(wish()));
  }

  function take({ data }) {
    const { waited_ms, frames } = JSON.parse(data);
    const sentAt = Math.min(askedAt + waited_ms, performance.now());
    try {
      if (isNew) forget();
      isNew = false;
      hear(sentAt);
      for (const [waited, received] of frames) {
        const frame = asShown(received);
        remember(frame, sentAt - waited);
        onFrame(frame);
      }
      afterBatch();
    } finally {
      ask();
    }
  }

  function open() {
    [askedAt, isNew] = [performance.now(), true];
    socket = new WebSocket(`${location.origin.replace(/^http/, "ws")}/ws?page`);
    Object.assign(socket, { onopen: ask, onmessage: take });
  }

  open();
  setInterval(() => {
    // A connection that has gone silent, as after a pulled cable, may never report that it is closed.
    const patience = isNew && socket.readyState === WebSocket.OPEN ? FIRST_GIVE_UP_MS : GIVE_UP_MS;
    if (socket.readyState !== WebSocket.CLOSED && performance.now() - askedAt < patience) return;
    socket.onmessage = null;
    socket.close();
    open();
  }, RETRY_MS);
}
