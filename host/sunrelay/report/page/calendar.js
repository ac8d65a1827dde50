// Local time. A *wall* time is what the clock there shows, counted as if it were UTC.

const TICKS_MS = [
  ...[1, 5, 15, 30].map((seconds) => seconds * 1000),
  ...[1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720].map((minutes) => minutes * MINUTE_MS),
  ...[1, 2, 7, 14, 30, 61, 91, 183, 365, 730, 1826, 7305, 36525].map((days) => days * DAY_MS),
];
const MONTH_MS = 30 * DAY_MS;
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

const tickEvery = (lengthMs, most) => TICKS_MS.find((ms) => lengthMs / ms <= most) ?? TICKS_MS.at(-1);
const multiples = (every, low, high) =>
  Array.from({ length: Math.floor(high / every) - Math.ceil(low / every) + 1 }, (_, index) => (Math.ceil(low / every) + index) * every);

function offsetInWords(offsetMs) {
  const clock = new Date(Math.abs(offsetMs)).toISOString().slice(11, 16);
  return offsetMs ? `UTC${offsetMs < 0 ? "−" : "+"}${clock}` : "UTC";
}

function offsetsOf(timeZone) {
  const parts = Object.fromEntries(["year", "month", "day", "hour", "minute", "second"].map((part) => [part, "numeric"]));
  const format = new Intl.DateTimeFormat("en-US", { timeZone, hourCycle: "h23", ...parts });
  return (ms) => {
    const [month, day, year, ...clock] = format.format(ms).match(/\d+/g).map(Number);
    return Date.UTC(year, month - 1, day, ...clock) - Math.floor(ms / 1000) * 1000;
  };
}

// `zone` is a name such as Europe/Rome, a fixed offset in milliseconds, or null for the reader's.
function calendar(zone) {
  const fixed = typeof zone === "number";
  const offsetAt = fixed ? () => zone : offsetsOf(zone ?? undefined);
  const wall = (ms) => new Date(ms + offsetAt(ms));
  // None when the clocks skip that time, and two when they go back over it.
  const instants = (wallMs) =>
    [...new Set([-DAY_MS, DAY_MS].map((away) => wallMs - offsetAt(wallMs + away)))].filter((ms) => +wall(ms) === wallMs);

  const day = (ms) => `${wall(ms).getUTCDate()} ${MONTHS[wall(ms).getUTCMonth()]}`;
  const date = (ms) => `${day(ms)} ${wall(ms).getUTCFullYear()}`;
  const clock = (ms, seconds) => wall(ms).toISOString().slice(11, seconds ? 19 : 16);
  const which = (ms) => (instants(+wall(Math.floor(ms))).length > 1 ? ` (${offsetInWords(offsetAt(ms))})` : "");

  function ticks(startMs, endMs, most) {
    const every = tickEvery(endMs - startMs, most);
    const [low, high] = [+wall(startMs) - HOUR_MS, +wall(endMs) + HOUR_MS];
    const month = (ms) => new Date(ms).getUTCFullYear() * 12 + new Date(ms).getUTCMonth();
    const label = (ms) => {
      if (every >= MONTH_MS) return date(ms).slice(2);
      return +wall(ms) % DAY_MS ? clock(ms, every < MINUTE_MS) : day(ms);
    };
    if (every <= HOUR_MS / 2) {
      return multiples(every, startMs + offsetAt(startMs), endMs + offsetAt(startMs))
        .map((wallMs) => wallMs - offsetAt(startMs))
        .map((ms) => [ms, label(ms)]);
    }
    const walls =
      every < MONTH_MS
        ? multiples(every, low, high)
        : multiples(Math.round(every / MONTH_MS / 1.014), month(low), month(high)).map((at) => Date.UTC(0, at - 1900 * 12));
    return walls
      .flatMap((wallMs) => instants(wallMs).slice(0, every > HOUR_MS ? 1 : 2))
      .filter((ms) => ms >= startMs && ms <= endMs)
      .map((ms) => [ms, label(ms)]);
  }

  return {
    date,
    ticks,
    moment: (ms) => `${date(ms)}, ${clock(ms)}${which(ms)}`,
    exact: (ms) => `${date(ms)}, ${clock(ms, true)}${which(ms)}`,
    instant: (wallMs) => instants(wallMs)[0] ?? wallMs - offsetAt(wallMs - DAY_MS),
    field: (ms) => wall(ms).toISOString().slice(0, 16),
    name: fixed ? offsetInWords(zone) : (zone ?? `${Intl.DateTimeFormat().resolvedOptions().timeZone}, your own zone`),
  };
}
