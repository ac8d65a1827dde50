// The card in which any reading is found: one value, of one node or several, over a span.

const SHORTEST_SPAN_MS = 10e3;
const LONGEST_READ_MS = 2 * MINUTE_MS;
const ZOOM = 3;
const REST = 4; // times as long as the last fetch, before newer data alone causes another
const LENGTHS_MS = { Hour: HOUR_MS, Day: DAY_MS, Week: 7 * DAY_MS, Month: MONTH_MS, All: Number.MAX_SAFE_INTEGER };

let asked = {}; // {choice, log, restUntil}
let shown; // {value, span, stepMs, series}, or {fault}

const valueKey = ([name, unit]) => JSON.stringify([name, unit]);
const valueTitle = ([name, unit]) => (unit ? `${spoken(name)} (${unit})` : spoken(name));
const readingsRange = () => [log.readings.since_ms, log.readings.until_ms];

// The value that was asked for, if the node has it, and the nodes that have it too.
function choice() {
  const all = log.readings.series;
  const own = all.filter(([node]) => node === state.node).map((series) => series.slice(1));
  const first = log.boards.find((board) => board.node === state.node)?.values[0]?.name;
  const value = own.find((one) => valueKey(one) === state.value) ?? own.find(([name]) => name === first) ?? own[0];
  const peers = all.filter(([node, ...one]) => value && node !== state.node && valueKey(one) === valueKey(value)).map(([node]) => node);
  return { value, peers, nodes: [state.node, ...peers.filter((node) => state.others.includes(node))] };
}

function wantedSpan() {
  const [low, high] = readingsRange();
  const length = Math.min(state.lengthMs ?? high - (log.since_ms ?? low), high - low);
  const end = clamp(state.endMs ?? high, low + length, high);
  return [end - length, end];
}

// A span that reaches the present goes on following it, unless a reading in it has been picked.
function showSpan(sinceMs, untilMs) {
  state.lengthMs = Math.max(SHORTEST_SPAN_MS, Math.round(untilMs - sinceMs));
  state.endMs = Math.round((sinceMs + untilMs + state.lengthMs) / 2);
  const [since, until] = wantedSpan();
  if (state.at < since || state.at >= until) state.at = null;
  state.endMs = until >= readingsRange()[1] && state.at === null ? null : until;
  return loadReadings();
}

function showLength(lengthMs) {
  const [since, until] = wantedSpan();
  const lastMs = shown?.series?.[0].times[shown.series[0].end - 1];
  const recent = state.endMs === null && !(lastMs < until - lengthMs);
  if (recent || lengthMs >= readingsRange()[1] - readingsRange()[0]) {
    Object.assign(state, { lengthMs: Math.max(SHORTEST_SPAN_MS, Math.round(lengthMs)), endMs: state.at && readingsRange()[1] });
    return loadReadings();
  }
  const middle = state.at ?? (state.endMs === null ? lastMs : (since + until) / 2);
  return showSpan(middle - lengthMs / 2, middle + lengthMs / 2);
}

function moveSpan(lengths) {
  const [since, until] = shown?.span ?? wantedSpan();
  return showSpan(since + lengths * (until - since), until + lengths * (until - since));
}

function pickReading(ms) {
  Object.assign(state, { at: ms, endMs: wantedSpan()[1], lengthMs: wantedSpan()[1] - wantedSpan()[0] });
  renderReadings();
}

// To the next reading of the chosen node, or the one before, moving the span along if need be.
async function stepReading(direction) {
  if (!shown?.series) return;
  const [own] = shown.series;
  const fromMs = own.times[nearest(own, state.at ?? shown.span[1])] ?? shown.span[+(direction > 0)];
  const step = () => {
    const { times, first, end } = shown.series[0];
    const index = direction > 0 ? Math.max(first, countBefore(times, fromMs + 1)) : Math.min(end, countBefore(times, fromMs)) - 1;
    if (index >= first && index < end) pickReading(times[index]);
    return index >= first && index < end;
  };
  if (step()) return;
  await moveSpan(direction * 0.9);
  if (shown.series) step();
}

function goToReading(ms) {
  const [since, until] = wantedSpan();
  const length = Math.min(until - since, DAY_MS);
  state.at = clamp(ms, readingsRange()[0], readingsRange()[1] - 1);
  showSpan(state.at - length / 2, state.at + length / 2);
}

async function loadReadings() {
  const { value, nodes } = log ? choice() : {};
  const wanted = JSON.stringify([state.tab, value, nodes, state.lengthMs, state.endMs]);
  if (wanted === asked.choice && (asked.log === log || Date.now() < asked.restUntil)) return;
  byId("readings").setAttribute("aria-busy", wanted !== asked.choice);
  const [started, mine] = [Date.now(), (asked = { choice: wanted, log, restUntil: Infinity })];
  let result;
  try {
    result = value && { value, ...(await seriesOf(log.readings, value, nodes, wantedSpan())) };
  } catch (error) {
    // What is drawn stays if only newer data was wanted: the bar says that it is not updating.
    result = shown?.choice === wanted ? shown : { fault: `These readings could not be read. ${error.message}` };
    mine.log = null;
  }
  if (mine !== asked) return;
  mine.restUntil = Date.now() + REST * (Date.now() - started);
  shown = result && { ...result, choice: wanted };
  byId("readings").setAttribute("aria-busy", false);
  whenIdle(renderReadings);
}

function readingCell(series, index, list) {
  if (index === undefined) return "–";
  const [ms, value, doubt] = [series.times[index], list[index], series.doubts[index]];
  const when = series.ends ? `${dates.moment(ms)} to ${dates.moment(series.ends[index])}` : dates.exact(ms);
  return [
    html("b", {}, value == null ? "no value" : withUnit(value, series.unit)),
    html("time", { datetime: new Date(ms).toISOString() }, when),
    doubt && html("span", { class: "doubt" }, `▲ ${doubt}`),
  ];
}

// A row for each node: what it reads at the cursor, and its lowest and highest in the span.
function readOut({ series, stepMs }) {
  const heading = stepMs ? "Mean" : "Reading";
  const cells = series.map(() => html("td", { class: "reading", "data-heading": heading }));
  const rows = series.map((one, row) => {
    const { lowest, highest, count } = extremes(one);
    const extreme = (name, index, list) => {
      const click = () => (one.ends ? showSpan(one.times[index], one.ends[index]) : pickReading(one.times[index]));
      const cell = readingCell(one, index, list);
      const button = count ? html("button", { "data-key": `${name} ${one.node}`, title: "Go to it", click }, cell) : cell;
      return html("td", { class: name.toLowerCase(), "data-heading": name }, button);
    };
    const name = html("th", { scope: "row" }, swatch(STYLES[row % STYLES.length]), one.node, html("span", { class: "soft" }, counted(count, "reading")));
    return html("tr", { "data-node-row": one.node }, name, cells[row], extreme("Lowest", lowest, one.low), extreme("Highest", highest, one.high));
  });
  const head = html("tr", {}, ["Node", heading, "Lowest in this span", "Highest in this span"].map((text) => html("th", {}, text)));
  byId("read-out").replaceChildren(html("thead", {}, head), html("tbody", {}, rows));
  return (ms) =>
    series.forEach((one, row) => {
      cells[row].replaceChildren();
      filled(cells[row], {}, [readingCell(one, nearest(one, ms), one.values)]);
    });
}

function overlayChips({ peers, nodes }) {
  const chip = (key, label, pressed, others) => {
    const click = () => {
      state.others = others;
      loadReadings();
    };
    return html("button", { class: "chip", "data-key": key, "aria-pressed": pressed, click }, label);
  };
  const all = nodes.length > peers.length;
  return peers.length === 0 ? [] : [
    html("span", { class: "soft" }, "Lay over it:"),
    chip("over", "all", all, all ? [] : peers),
    ...peers.map((node) => {
      const on = nodes.includes(node);
      return chip(`over ${node}`, shortened(node, 20), on, on ? state.others.filter((other) => other !== node) : [...state.others, node]);
    }),
  ];
}

function holdings({ stepMs }) {
  const from = log.readings.singles_since_ms;
  const steps = stepMs && `Each step is ${lasting(stepMs)}: the line is its mean, and the band its lowest to its highest. `;
  if (from == null) return steps ? `${steps}Zoom in for single readings.` : "";
  return commands(
    `${steps || ""}This log is too long for one file. The report holds every reading from ${dates.moment(from)} on, and only steps before that. ` +
      "All of them are in the log: use `sunrelay dashboard`, `sunrelay export --table values`, or a report of less time with `--since` and `--until`.",
  );
}

function renderReadings() {
  keepingPlace(() => {
    renderBar();
    byId("readings").hidden = !log?.readings.series.length;
    if (byId("readings").hidden) return;
    const chosen = choice();
    const values = new Map(log.readings.series.map(([, ...value]) => [valueKey(value), valueTitle(value)]));
    offer(byId("value"), [...values], chosen.value ? valueKey(chosen.value) : "");
    byId("over").replaceChildren(...overlayChips(chosen));
    for (const button of byId("lengths").children) button.setAttribute("aria-pressed", LENGTHS_MS[button.textContent] === state.lengthMs);
    const [min, max] = readingsRange().map(dates.field);
    if (!byId("go-to").value && document.activeElement !== byId("go-to")) byId("go-to").value = max;
    byId("go-to").title = `${min.replace("T", " ")} to ${max.replace("T", " ")}`;

    byId("found").hidden = !shown?.series;
    byId("no-readings").textContent = shown?.fault ?? (chosen.value ? "" : `The log has no readings from ${state.node}.`);
    if (!shown?.series) return;
    const [startMs, endMs] = shown.span;
    const shaded = outagesOf(state.node);
    const axis = { startMs, endMs, shaded, ticks: (most) => dates.ticks(startMs, endMs, most) };
    const time = endMs - startMs < HOUR_MS ? dates.exact : dates.moment;
    byId("span").textContent = `${time(startMs)} to ${time(endMs)}`;
    const outage = shaded.some(([since, until]) => since < endMs && until > startMs);
    byId("holdings").replaceChildren(html("span", {}, outage && `Shaded: ${state.node} was out of contact. `, holdings(shown)));
    const moveTo = (ms) => {
      const [own] = shown.series;
      const wanted = ms ?? state.at ?? endMs;
      // The others are read at the time of the chosen node's reading.
      const at = own.times[nearest(own, wanted)] ?? wanted;
      for (const move of moves) move(at);
    };
    const on = { zoom: showSpan, pick: pickReading, hover: moveTo };
    const moves = [readOut(shown), drawReadings(byId("plot"), axis, valueTitle(shown.value), shown.series, on)];
    moveTo(null);
  });
}

function connectReadings() {
  const length = () => wantedSpan()[1] - wantedSpan()[0];
  const actions = {
    "zoom-in": () => showLength(length() / ZOOM),
    "zoom-out": () => showLength(length() * ZOOM),
    earlier: () => moveSpan(-0.5),
    later: () => moveSpan(0.5),
    previous: () => stepReading(-1),
    next: () => stepReading(1),
  };
  for (const [id, click] of Object.entries(actions)) filled(byId(id), { click }, []);
  const keys = { "+": "zoom-in", "=": "zoom-in", "-": "zoom-out", ArrowLeft: "previous", ArrowRight: "next" };
  byId("plot").addEventListener("keydown", (event) => {
    if (!Object.hasOwn(keys, event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    actions[keys[event.key]]();
  });
  const lengths = Object.entries(LENGTHS_MS);
  byId("lengths").append(...lengths.map(([name, ms]) => html("button", { "data-key": name, click: () => showLength(ms) }, name)));
  byId("value").addEventListener("change", (event) => {
    state.value = event.target.value;
    const having = log.readings.series.filter(([, ...value]) => valueKey(value) === state.value).map(([node]) => node);
    pick(null, having.includes(state.node) ? state.node : having[0]);
    loadReadings();
  });
  byId("go").addEventListener("submit", (event) => {
    event.preventDefault();
    goToReading(dates.instant(byId("go-to").valueAsNumber));
  });
}
