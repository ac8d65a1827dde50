// Where readings come from: unpacked from a report, or fetched from the dashboard's server.
// A series is {node, name, unit, times, values, low, high, counts, ends, doubts}. One in steps has
// their means as `values`, and `ends`; one of single readings has neither `ends` nor `counts`.

// How many of the sorted times are before `ms`.
function countBefore(times, ms) {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < ms) low = middle + 1;
    else high = middle;
  }
  return low;
}

function seriesFrom(sent, [sinceMs, untilMs]) {
  if (sent.gaps_ms) {
    let ms = 0;
    const times = Float64Array.from(sent.gaps_ms, (gap) => (ms += gap));
    return { ...sent, gaps_ms: null, times, low: sent.values, high: sent.values };
  }
  const edges = (shift) => sent.values.map((_, step) => clamp(timeOf(sent.timeline, step + shift), sinceMs, untilMs));
  return { ...sent, times: edges(0), ends: edges(1), doubts: {} };
}

// With `first` and `end`, the indexes that the span touches.
function within(series, [sinceMs, untilMs]) {
  const first = series.ends ? countBefore(series.ends, sinceMs + 1) : countBefore(series.times, sinceMs);
  return { ...series, first, end: countBefore(series.times, untilMs) };
}

async function unpack({ packed, since_ms, until_ms }) {
  const bytes = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0));
  const text = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).text();
  return text.split("\n").slice(0, -1).map((line) => seriesFrom(JSON.parse(line), [since_ms, until_ms]));
}

// Gives {span, series}, in the order of `nodes`. Steps cannot be cut, so they may widen the span.
async function seriesOf(readings, [name, unit], nodes, span) {
  let found;
  if (readings.packed === undefined) {
    const query = new URLSearchParams([["since", span[0]], ["until", span[1]], ["name", name], ["unit", unit], ...nodes.map((node) => ["node", node])]);
    found = (await ask(`readings?${query}`, LONGEST_READ_MS)).map((sent) => seriesFrom(sent, span));
  } else {
    const stepped = span[0] < (readings.singles_since_ms ?? -Infinity);
    found = (await (readings.unpacked ??= unpack(readings))).filter((one) => one.name === name && one.unit === unit && Boolean(one.ends) === stepped);
  }
  const series = nodes.map((node) => within(found.find((one) => one.node === node) ?? { node, times: [], values: [] }, span));
  const steps = series.find((one) => one.ends && one.first < one.end);
  return { series, stepMs: steps?.timeline.step_ms, span: steps ? [steps.times[steps.first], steps.ends[steps.end - 1]] : span };
}

// The index of the step that holds `ms`, or of the nearest reading. Undefined in an empty span.
function nearest({ times, ends, first, end }, ms) {
  if (first >= end) return undefined;
  const after = countBefore(times, ms + 1);
  const earlier = ends || !(times[after] - ms < ms - times[after - 1]);
  return clamp(earlier ? after - 1 : after, first, end - 1);
}

// The indexes of the lowest and the highest value, and how many values there are.
function extremes({ low, high, counts, first, end }) {
  const found = { count: 0 };
  for (let index = first; index < end; index++) {
    if (low[index] == null) continue;
    if (!(low[found.lowest] <= low[index])) found.lowest = index;
    if (!(high[found.highest] >= high[index])) found.highest = index;
    found.count += counts?.[index] ?? 1;
  }
  return found;
}
