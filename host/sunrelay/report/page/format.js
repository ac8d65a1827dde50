"use strict";
// Elements and figures. Text reaches the page only as text nodes, never as markup.

const HOUR_MS = 3600e3;
const DAY_MS = 24 * HOUR_MS;
const MISSING = "no data";

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value != null) element.setAttribute(name, value);
  }
  element.append(...children.flat().filter((child) => child != null && child !== false));
  return element;
}

const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const known = (format) => (value) => (value == null ? MISSING : format(value));
const digits = (value, count = 3) => String(Number(value.toPrecision(count)));
const number = known((value) => digits(value, 4));
const whole = known((value) => value.toLocaleString("en"));
const perSecond = known((value) => `${digits(value)}/s`);
// A slow rate as an interval, by the same rule as files/rates.py.
const SLOW_RATE = 0.1;
const RATE_GRAIN = 1e-6;
const pace = known((rate) => {
  if (!(rate > 0 && rate <= SLOW_RATE)) return perSecond(rate);
  const counts = Object.entries({ d: 86400, h: 3600, m: 60, s: 1 }).map(([unit, seconds]) => {
    const count = 1 / rate / seconds;
    const isWhole = Math.abs(1 / (Math.round(count) * seconds) - rate) < RATE_GRAIN;
    return [Number(digits(isWhole ? Math.round(count) : count)), unit];
  });
  return `every ${counts.find(([count]) => count === 1 || count >= 2).join("")}`;
});
const watts = known((w) => (Math.abs(w) < 1 ? `${digits(w * 1000)}\u00a0mW` : `${digits(w)}\u00a0W`));
const percent = known((share) => `${digits(share * 100, share > 0.9 ? 3 : 2)}\u00a0%`);
// Rounded down, so that 100 % means nothing was lost.
const delivered = known((share) => `${Math.floor(share * 1000 + 1e-6) / 10}\u00a0%`);
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

function shortened(text, most) {
  const letters = [...text];
  return letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : text;
}

function lasting(ms) {
  if (ms >= 2 * DAY_MS || ms === DAY_MS) return counted(Number(digits(ms / DAY_MS)), "day");
  return ms >= HOUR_MS ? `${digits(ms / HOUR_MS)} h` : `${digits(ms / 60e3)} min`;
}

// Dates in the log's own time zone, wherever the page is opened.
function calendar(offsetMs) {
  const shown = (options) => {
    const format = new Intl.DateTimeFormat("en-GB", { timeZone: "UTC", ...options });
    return (ms) => format.format(ms + offsetMs);
  };
  const clock = shown({ hour: "2-digit", minute: "2-digit", hourCycle: "h23" });
  const date = shown({ day: "numeric", month: "short", year: "numeric" });
  return {
    clock,
    date,
    day: shown({ day: "numeric", month: "short" }),
    month: shown({ month: "short", year: "numeric" }),
    moment: (ms) => `${date(ms)}, ${clock(ms)}`,
    zone: `UTC${offsetMs < 0 ? "−" : "+"}${clock(Math.abs(offsetMs) - offsetMs)}`,
  };
}

const stepAt = (timeline, ms) => Math.floor((ms - timeline.start_ms) / timeline.step_ms);
const timeOf = (timeline, step) => timeline.start_ms + step * timeline.step_ms;

function extent(lists) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of lists.flat()) {
    if (value != null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return low <= high ? [low, high] : null;
}
