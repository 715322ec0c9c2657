// A display of your own: the cue, the feedback, the velocity and the map of one grid.

const CELL = 24;
const BLACK_UV = 300;
const STALE_MS = 2000;

let grid = new URLSearchParams(location.search).get("grid"); // without ?grid=NAME, the first that is heard
let timer;

const show = (id, text) => (document.getElementById(id).textContent = text);
const valueOr = (reason, value, unit) => (value === null ? `– (${reason})` : `${value.toFixed(2)} ${unit}`);
const canvas = document.getElementById("map");

function drawMap({ rms_uv }) {
  Object.assign(canvas, { width: CELL * rms_uv.length, height: CELL * rms_uv[0].length });
  const pen = canvas.getContext("2d");
  rms_uv.forEach((rows, column) =>
    rows.forEach((value, row) => {
      pen.fillStyle = value === null ? "red" : `rgb(0 0 0 / ${value / BLACK_UV})`;
      pen.fillRect(CELL * column, CELL * row, CELL - 1, CELL - 1);
    }),
  );
}

// A display that only waits would show its last value for ever.
function blank() {
  show("cue", "No signal");
  for (const id of ["feedback", "velocity", "centroid"]) show(id, "–");
  canvas.width = 0;
}

function receive(message) {
  if (message.type === "trial") {
    clearTimeout(timer);
    timer = setTimeout(blank, STALE_MS);
    show("cue", message.cue);
    show("feedback", valueOr(message.feedback_reason, message.feedback_value, message.feedback_unit));
  } else if (message.type === "estimate" && message.grid === (grid ??= message.grid)) {
    show("velocity", valueOr(message.reason, message.cv_m_s, ["m/s", ...message.doubts].join(", ")));
  } else if (message.type === "map" && message.grid === grid) {
    show("centroid", valueOr(message.reason, message.centroid_row, "rows"));
    drawMap(message);
  }
}

function connect() {
  const socket = new WebSocket(`${location.origin.replace("http", "ws")}/ws`);
  socket.onmessage = ({ data }) => receive(JSON.parse(data));
  socket.onclose = () => setTimeout(connect, 1000);
}

if (location.protocol !== "file:") connect();
