// Numbers as text. A missing value is a dash, never a zero.

export const NONE = "–";

export function fixed(value, digits = 0) {
  if (value == null) return NONE;
  const text = Math.abs(value).toFixed(digits);
  return value < 0 && Number(text) ? `−${text}` : text;
}

// Rounded up, so that an interval never reads as zero.
export const plusMinus = (value, digits) =>
  `± ${fixed(Math.ceil(value * 10 ** digits) / 10 ** digits, digits)}`;

// About three significant digits, for a unit that we do not know.
export function amount(value, scale = value) {
  return fixed(value, Math.min(4, Math.max(0, 2 - Math.floor(Math.log10(Math.abs(scale) || 1)))));
}

export function clock(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

export const countdown = (seconds) => (seconds > 59 ? clock(Math.ceil(seconds)) : `${Math.ceil(seconds)}`);

export const unit = (text) => (text === "uV" ? "µV" : text);

export const withUnit = (number, name) => (["row", "column"].includes(name) ? `${name} ${number}` : `${number}${name === "°" ? "" : " "}${name}`.trim());

export const words = (code) => code.replaceAll("_", " ");

export const fileName = (path) => path.split(/[\\/]/).pop();

export const timeOfDay = (iso) => new Date(iso).toLocaleTimeString([], { hour: "2-digit", minute: "2-digit", hourCycle: "h23" });

export const day = (iso) => new Date(iso).toLocaleDateString([], { day: "numeric", month: "short", year: "numeric" });

export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
