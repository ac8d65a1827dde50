// What is shown, and what changes it.

const COMPARISON = -1;
// A time that is null follows the latest data.
const UNCHOSEN = {
  node: null,
  value: null, // of the readings' plot, as its key
  others: [], // the nodes laid over it
  lengthMs: null, // its span
  endMs: null,
  at: null, // its cursor
  ms: null, // the slider's time
};

const data = JSON.parse(byId("data").textContent);
const live = data.revision !== null;
const labels = data.logs.map((one) => `${one.label} ${one.name}`).join();
const before = remembered()?.state.labels === labels ? remembered() : null;
const state = { labels, tab: data.logs.length > 1 ? COMPARISON : 0, ...UNCHOSEN, ...before?.state };
const nodeMenus = [byId("reader"), byId("node")];
let log, dates; // of the tab, unless it is the comparison
let charts = [];
let slider; // {timeline, latest, label(ms)}

function add(chart) {
  charts.push(chart);
  return chart.element;
}

// Either may be null, to stay as it is.
function pick(ms, node) {
  state.ms = ms ?? state.ms;
  if (node == null || node === state.node) return keepingPlace(moveCursor);
  state.node = node;
  render();
}

function showNode(ms, node) {
  pick(ms, node);
  scrollBy(0, byId("chosen").getBoundingClientRect().top - byId("bar").offsetHeight - byId("controls").offsetHeight);
}

function moveCursor() {
  renderBar();
  if (!slider) return;
  const { timeline, latest, label } = slider;
  const step = clamp(state.ms === null ? latest : stepAt(timeline, state.ms), 0, timeline.steps - 1);
  const text = label(timeOf(timeline, step));
  Object.assign(byId("time"), { max: timeline.steps - 1, value: step });
  byId("time").setAttribute("aria-valuetext", text);
  byId("moment").textContent = text;
  for (const chart of charts) chart.moveTo(timeOf(timeline, step + 0.5));
}

function logParts() {
  const reading = log.readings.series.map(([node]) => node);
  const names = [...new Set([...(log.nodes ?? []).map((node) => node.name), ...reading])];
  const troubled = alarmsOf(log).map((finding) => finding.node);
  const wanted = [state.node, ...troubled.filter((node) => reading.includes(node)), ...reading, ...troubled, ...names];
  state.node = wanted.find((name) => names.includes(name)) ?? null;
  for (const menu of nodeMenus) offer(menu, names.map((name) => [name, name]), state.node);
  const overview = [heading(), latestValues(), findings("findings", "Problems", alarmsOf(log))];
  const notes = findings("notes", "Notes", log.findings.filter((finding) => !finding.alarm));
  if (!log.empty) {
    const parts = workings(add);
    return { ...parts, overview, summary: [boards(), ...parts.summary, notes] };
  }
  const note = live ? "This page will fill in as they arrive." : "Check that the logger and the gateway use one broker.";
  const nothing = log.heard_ms ? card("nothing", "No records in this time", "") : card("nothing", "No records yet", note);
  return { overview: [...overview, nothing], summary: [boards(), notes] };
}

function renderTabs() {
  const tab = (index, label) => {
    const click = () => {
      Object.assign(state, UNCHOSEN, { tab: index });
      shown = undefined;
      byId("go-to").value = "";
      render();
    };
    return html("button", { "aria-current": index === state.tab, "data-key": `tab ${index}`, click }, label);
  };
  if (data.logs.length > 1) {
    byId("tabs").replaceChildren(tab(COMPARISON, "Compare"), ...data.logs.map((one, index) => tab(index, one.label)));
  }
}

function render() {
  keepingPlace(() => {
    log = data.logs[state.tab];
    dates = log && calendar(log.zone);
    charts = [];
    renderTabs();
    const parts = log ? logParts() : comparison(add);
    for (const id of ["overview", "summary", "detail"]) byId(id).replaceChildren(...(parts[id] ?? []).filter(Boolean));
    slider = parts.slider;
    byId("controls").hidden = !slider;
    byId("node").hidden = !log;
    for (const chart of charts) chart.draw();
    moveCursor();
    renderReadings();
  });
  return loadReadings();
}

connectReadings();
for (const menu of nodeMenus) menu.addEventListener("change", () => pick(null, menu.value));
byId("time").addEventListener("input", (event) => {
  const step = event.target.valueAsNumber;
  state.ms = log && step === slider.latest ? null : timeOf(slider.timeline, step + 0.5);
  keepingPlace(moveCursor);
});
byId("now").addEventListener("click", () => {
  Object.assign(state, { endMs: null, at: null, ms: null });
  render();
});
let drawnWidth = byId("overview").getBoundingClientRect().width;
new ResizeObserver(([{ contentRect }]) => {
  if (contentRect.width === drawnWidth) return;
  drawnWidth = contentRect.width;
  requestAnimationFrame(render);
}).observe(byId("overview"));

history.scrollRestoration = "manual";
document.addEventListener("visibilitychange", () => remember(state));
addEventListener("pagehide", () => remember(state));
render().then(() => before && returnTo(before.place));
if (live) {
  setInterval(tick, 1000);
  setTimeout(poll, POLL_MS);
}
