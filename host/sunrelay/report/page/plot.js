// The plot of readings: several series over one span, which a drag narrows and a tap reads off.

const PLOT_HEIGHT = 260;
const DOT_ROOM = 5; // pixels a reading, from which each gets a dot
const LEAST_DRAG = 8; // pixels
const GAP_FACTOR = 4; // a wait this much longer than those around it is a gap

// [first, end) for each run of values that a line may join.
function unbroken({ times, values, ends, first, end }) {
  const wait = (index) => times[index] - times[index - 1] || Infinity;
  const usual = (index) => [-2, -1, 1, 2].map((away) => wait(index + away)).sort((a, b) => a - b)[1];
  const found = [];
  for (let index = first; index < end; index++) {
    if (values[index] == null) continue;
    const long = !ends && wait(index) > GAP_FACTOR * Math.min(wait(index - 1), wait(index + 1));
    if (found.at(-1)?.[1] === index && !(long && wait(index) > GAP_FACTOR * usual(index))) found.at(-1)[1]++;
    else found.push([index, index + 1]);
  }
  return found;
}

// Of the readings in one column of pixels, the lowest and the highest, so that no spike is lost.
function visible({ times, values }, [first, end], x) {
  const kept = [first];
  for (let index = first; index < end; ) {
    const column = Math.floor(x(times[index]));
    let [low, high] = [index, index];
    for (; index < end && Math.floor(x(times[index])) === column; index++) {
      if (values[index] < values[low]) low = index;
      if (values[index] > values[high]) high = index;
    }
    kept.push(Math.min(low, high), Math.max(low, high));
  }
  return [...new Set([...kept, end - 1])];
}

function seriesMarks(series, style, { x, span }, y) {
  const { times, ends, values, first, end } = series;
  const point = (ms, value) => `${x(ms).toFixed(1)} ${y(value).toFixed(1)}`;
  const paths = { area: "", line: "", dots: "" };
  for (const run of unbroken(series)) {
    if (ends) {
      const steps = Array.from({ length: run[1] - run[0] }, (_, index) => run[0] + index);
      const along = (list) => steps.flatMap((step) => [point(times[step], list[step]), point(ends[step], list[step])]);
      paths.area += `M${[...along(series.high), ...along(series.low).reverse()].join("L")}Z`;
      paths.line += `M${along(values).join("L")}`;
    } else {
      const points = visible(series, run, x).map((index) => point(times[index], values[index]));
      const dotted = span / (end - first) >= DOT_ROOM || x(times[run[1] - 1]) - x(times[run[0]]) < 1;
      paths.line += `M${points.join("L")}`;
      if (dotted) paths.dots += points.map((at) => `M${at}h0`).join("");
    }
  }
  const drawn = Object.entries(paths).filter(([, d]) => d);
  const marks = drawn.map(([kind, d]) => svg("path", { ...stroke(kind === "line" ? style : { colour: style.colour }), class: kind, d }));
  return svg("g", { "data-series": series.node }, marks);
}

// `on` has zoom(since, until), pick(ms) and hover(ms), which is given null when the pointer leaves.
// Gives a function that puts the cursor at a time, and rings what each series reads there.
function drawReadings(plot, axis, label, series, on) {
  const range = extent(series.map((one) => {
    const { lowest, highest } = extremes(one);
    return [one.low?.[lowest], one.high?.[highest]];
  }));
  const ticks = range ? valueTicks(...range) : [];
  const text = (value) => digits(value, 9);
  const left = 16 + 6.5 * Math.max(3, ...ticks.map((value) => text(value).length));
  const frame = timeFrame(plot, axis, PLOT_HEIGHT, left, label);
  const { root, x } = frame;
  const y = valueScale(frame, ticks, text);
  const style = (index) => STYLES[index % STYLES.length];
  root.append(...series.map((one, index) => seriesMarks(one, style(index), frame, y)).reverse());
  if (!range) root.append(svg("text", { class: "nothing", x: left + frame.span / 2, y: PLOT_HEIGHT / 2 }, "No readings in this span"));

  let from, band;
  const at = (event) => Math.round(clamp(frame.timeAt(event), axis.startMs, axis.endMs));
  const dragged = (event) => Math.abs(x(at(event)) - x(from)) >= LEAST_DRAG && [from, at(event)].sort((a, b) => a - b);
  const release = () => {
    from = undefined;
    band?.remove();
  };
  const listeners = {
    pointerdown(event) {
      if (event.button !== 0) return;
      from = at(event);
      root.setPointerCapture(event.pointerId);
    },
    pointermove(event) {
      band?.remove();
      if (dragged(event)) root.append((band = frame.band("brush", ...dragged(event))));
      else if (event.pointerType === "mouse") on.hover(at(event));
    },
    pointerup(event) {
      if (from === undefined) return;
      const span = dragged(event);
      release();
      if (span) on.zoom(...span);
      else on.pick(at(event));
    },
    pointercancel: release,
    pointerleave: () => on.hover(null),
  };
  const rings = svg("g");
  plot.replaceChildren(filled(root, listeners, [rings]));

  return (ms) => {
    rings.replaceChildren();
    series.forEach((one, index) => {
      const found = nearest(one, ms);
      if (found === undefined) return;
      const time = one.ends ? (one.times[found] + one.ends[found]) / 2 : one.times[found];
      if (index === 0) frame.moveTo(time);
      if (one.values[found] == null) return;
      rings.append(svg("circle", { ...stroke({ colour: style(index).colour }), class: "ring", r: 5, cx: x(time), cy: y(one.values[found]) }));
    });
  };
}
