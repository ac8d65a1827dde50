// Line charts and heat maps. Each is {element, draw(), moveTo(ms)}; draw needs it laid out.
// An axis is {startMs, endMs, ticks(most), pick(ms, node)?, shaded?}, the last a list of spans.

const MARGIN = { left: 54, right: 8, top: 8, bottom: 20 };

function valueTicks(low, high) {
  if (low === high) [low, high] = low ? [low - Math.abs(low) / 10, high + Math.abs(high) / 10] : [0, 1];
  const rough = (high - low) / 3;
  const power = 10 ** Math.floor(Math.log10(rough));
  const every = power * [1, 2, 2.5, 5, 10].find((factor) => factor * power >= rough * 0.75);
  const first = Math.floor(low / every + 1e-9);
  const count = Math.max(2, Math.ceil(high / every - 1e-9) - first + 1);
  return Array.from({ length: count }, (_, index) => (first + index) * every);
}

// [first, end) for each run of steps that passes the test.
function runs(count, test) {
  const found = [];
  for (let step = 0; step < count; step++) {
    if (!test(step)) continue;
    if (found.at(-1)?.[1] === step) found.at(-1)[1]++;
    else found.push([step, step + 1]);
  }
  return found;
}

// The frame that all charts share: time axis, cursor and clicks.
function timeFrame(plot, axis, height, left, label, rowAt = () => undefined) {
  const width = Math.max(plot.clientWidth, 200);
  const span = width - left - MARGIN.right;
  const bottom = height - MARGIN.bottom;
  const x = (ms) => left + span * clamp((ms - axis.startMs) / (axis.endMs - axis.startMs), 0, 1);
  const timeAt = (event) => {
    const along = (event.clientX - root.getBoundingClientRect().left - left) / span;
    return axis.startMs + along * (axis.endMs - axis.startMs);
  };
  const click = (event) => {
    const ms = timeAt(event);
    axis.pick?.(ms < axis.startMs ? null : ms, rowAt(event.clientY - root.getBoundingClientRect().top));
  };
  const root = svg("svg", { width, height, role: "img", "aria-label": label, class: "timed", click });
  for (const [ms, text] of axis.ticks(Math.max(2, span / 60))) {
    const anchor = x(ms) > width - 30 ? "end" : "middle";
    root.append(
      svg("line", { class: "grid", x1: x(ms), x2: x(ms), y1: bottom, y2: bottom + 4 }),
      svg("text", { x: x(ms), y: height - 4, "text-anchor": anchor }, text),
    );
  }
  const band = (kind, sinceMs, untilMs) =>
    svg("rect", { class: kind, x: x(sinceMs), y: MARGIN.top, width: x(untilMs) - x(sinceMs), height: bottom - MARGIN.top });
  for (const [sinceMs, untilMs] of axis.shaded ?? []) {
    if (x(untilMs) > x(sinceMs)) root.append(band("outage", sinceMs, untilMs));
  }
  const cursor = svg("line", { class: "cursor", y1: MARGIN.top, y2: bottom });
  const moveTo = (ms) => root.append(filled(cursor, { x1: x(ms), x2: x(ms) }, []));
  return { root, x, timeAt, band, left, span, bottom, moveTo };
}

// Draws the lines across, and gives the height of a value.
function valueScale({ root, left, span, bottom }, ticks, label) {
  const y = (value) => bottom - ((bottom - MARGIN.top) * (value - ticks[0])) / (ticks.at(-1) - ticks[0]);
  for (const value of ticks) {
    root.append(
      svg("line", { class: "grid", x1: left, x2: left + span, y1: y(value), y2: y(value) }),
      svg("text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, label(value)),
    );
  }
  return y;
}

const STYLES = [undefined, "6 3"].flatMap((dash) =>
  ["blue", "sun", "violet", "green", "ink", "alarm", "sky", "grey"].map((colour) => ({ colour, dash })),
);

const stroke = (line) => ({
  class: "line",
  style: `color: var(--${line.colour})`,
  "stroke-dasharray": line.dash,
});

const swatch = (line) => svg("svg", { class: "swatch", width: 20, height: 8 }, svg("path", { ...stroke(line), d: "M0 4H20" }));

// A line is {label, colour, values, timeline, dash?, area?}. A value lasts for its step.
// Ticks fall on round multiples of 1 / `unit`.
function lineChart(axis, { title, lines, format, tick = format, unit = 1, range = [0, 0], height = 130, hatch = true }) {
  const values = lines.map(() => html("b"));
  const legend = lines.map((line, index) => html("span", {}, lines.length > 1 && swatch(line), line.label, " ", values[index]));
  const plot = html("div", { class: "plot", style: `height: ${height}px` });
  const caption = html("figcaption", {}, title && html("h3", {}, title), legend);
  let frame;

  function draw() {
    frame = timeFrame(plot, axis, height, MARGIN.left, title ?? lines[0].label);
    const { root, x } = frame;
    const scaled = extent([...lines.map((line) => line.values), range]).map((value) => value * unit);
    const ticks = valueTicks(...scaled).map((value) => value / unit);
    const y = valueScale(frame, ticks, tick);
    const edge = (line, step) => x(timeOf(line.timeline, step));
    const lacking = (step) => hatch && lines[0].values[step] == null;
    for (const [first, end] of runs(lines[0].values.length, lacking)) {
      root.append(frame.band("missing", timeOf(lines[0].timeline, first), timeOf(lines[0].timeline, end)));
    }
    for (const line of lines) {
      for (const [first, end] of runs(line.values.length, (step) => line.values[step] != null)) {
        const points = (list) => {
          const at = (left, step) => `${left.toFixed(1)} ${y(list[step]).toFixed(1)}`;
          const middles = Array.from({ length: end - first }, (_, index) =>
            at(edge(line, first + index + 0.5), first + index),
          );
          return [at(edge(line, first), first), ...middles, at(edge(line, end), end - 1)];
        };
        if (line.area) {
          const outline = [...points(line.values), ...points(line.values.map(() => ticks[0])).reverse()];
          root.append(svg("path", { ...stroke(line), class: "area", d: `M${outline.join("L")}Z` }));
        }
        root.append(svg("path", { ...stroke(line), d: `M${points(line.values).join("L")}` }));
      }
    }
    plot.replaceChildren(root);
  }

  function moveTo(ms) {
    frame.moveTo(ms);
    lines.forEach((line, index) => {
      values[index].textContent = format(line.values[stepAt(line.timeline, ms)]);
    });
  }

  return { element: html("figure", {}, caption, plot), draw, moveTo };
}

// From dark blue to yellow, rising steadily in lightness, so it reads without colour too.
const RAMP = [[16, 42, 87], [31, 98, 153], [104, 160, 181], [222, 203, 130], [255, 233, 125]];

function rampColour(share) {
  const along = Math.min(0.9999, Math.max(0, share)) * (RAMP.length - 1);
  const [from, to] = RAMP.slice(Math.floor(along));
  return from.map((value, channel) => value + (to[channel] - value) * (along % 1));
}

// One row a node. Cells without data stay clear, and show the hatching behind them.
function heatMap(axis, { title, rows, timeline, format, top, chosen }) {
  const rowHeight = Math.min(18, Math.max(1, 420 / rows.length));
  const height = MARGIN.top + rows.length * rowHeight + MARGIN.bottom;
  const high = top ?? (extent(rows.map((row) => row.values))?.[1] || 1);
  const gradient = `linear-gradient(90deg, ${RAMP.map((rgb) => `rgb(${rgb})`)})`;
  const ramp = html("span", { class: "ramp", style: `background: ${gradient}` });
  const caption = html("figcaption", {}, html("h3", {}, title), html("span", {}, "0", ramp, format(high)));
  const plot = html("div", { class: "plot", style: `height: ${height}px` });
  let frame;

  function draw() {
    const left = 76;
    const rowAt = (y) => rows[Math.floor((y - MARGIN.top) / rowHeight)]?.name;
    frame = timeFrame(plot, axis, height, left, title, rowAt);
    const size = { width: frame.span, height: rows.length * rowHeight };
    const place = `left: ${left}px; top: ${MARGIN.top}px; width: ${size.width}px; height: ${size.height}px`;
    const canvas = html("canvas", { width: timeline.steps, height: rows.length, style: place });
    const image = new ImageData(timeline.steps, rows.length);
    rows.forEach((row, index) => {
      row.values.forEach((value, step) => {
        const cell = 4 * (index * timeline.steps + step);
        if (value != null) image.data.set([...rampColour(value / high), 255], cell);
      });
      const y = MARGIN.top + index * rowHeight;
      const isChosen = row.name === chosen;
      if (isChosen) {
        frame.root.append(svg("rect", { class: "chosen-row", x: left, y, width: size.width, height: rowHeight }));
      }
      if (isChosen || rowHeight >= 11) {
        const at = { x: left - 6, y: y + rowHeight / 2 + 4, "text-anchor": "end" };
        frame.root.append(svg("text", { ...at, class: isChosen ? "chosen" : null }, shortened(row.name, 11)));
      }
    });
    canvas.getContext("2d").putImageData(image, 0, 0);
    const under = svg("svg", { class: "under", style: place }, svg("rect", { class: "missing", ...size }));
    plot.replaceChildren(under, canvas, frame.root);
  }

  return { element: html("figure", {}, caption, plot), draw, moveTo: (ms) => frame.moveTo(ms) };
}
