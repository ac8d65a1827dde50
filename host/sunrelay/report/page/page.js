// What is shown, and what changes it. A dashboard also asks its server for newer data.

const POLL_MS = 2000;
const COMPARISON = -1;
const COMPARISON_STEPS = 500;
const byId = (id) => document.getElementById(id);

let data = JSON.parse(byId("data").textContent);
const live = data.revision !== null;
// `node` and `ms` stay undefined until chosen; the time then follows the latest records.
const state = { tab: data.logs.length > 1 ? COMPARISON : 0, node: undefined, ms: undefined };
let charts = [];
let slider; // {timeline, latest, label(ms)}

function add(chart) {
  charts.push(chart);
  return chart.element;
}

function pick(ms, node) {
  state.ms = ms ?? state.ms;
  if (node == null || node === state.node) return moveCursor();
  const hadFocus = document.activeElement?.matches(".node");
  state.node = node;
  render();
  if (hadFocus) document.querySelector(".node.chosen").focus({ preventScroll: true });
}

function moveCursor() {
  if (!slider) return;
  const { timeline, latest, label } = slider;
  const wanted = state.ms === undefined ? latest : stepAt(timeline, state.ms);
  const step = Math.min(timeline.steps - 1, Math.max(0, wanted));
  const text = label(timeOf(timeline, step));
  Object.assign(byId("time"), { max: timeline.steps - 1, value: step });
  byId("time").setAttribute("aria-valuetext", text);
  byId("moment").textContent = text;
  for (const chart of charts) chart.moveTo(timeOf(timeline, step + 0.5));
}

// The running epoch has no records yet. Any longer silence is shown as it is.
function latestStep(log) {
  const last = log.timeline.steps - 1;
  const recorded = (step) => log.nodes.some((node) => node.flags[step] >= 0);
  return [last, last - 1, last - 2].find(recorded) ?? last;
}

function logParts(log) {
  if (log.empty) {
    const note = live ? "This page will fill in as they arrive." : "Check that the logger and the gateway use one broker.";
    return { overview: [heading(log), card("No records yet", note)], detail: [] };
  }
  const names = log.nodes.map((node) => node.name);
  const wanted = [state.node, ...log.findings.map((finding) => finding.node), names[0]];
  const index = names.indexOf(wanted.find((name) => names.includes(name)));
  const menu = byId("node");
  if ([...menu.options].map((option) => option.value).join("\n") !== names.join("\n")) {
    menu.replaceChildren(...names.map((name) => html("option", { value: name }, name)));
  }
  menu.value = state.node = names[index];

  const { timeline } = log;
  const dates = calendar(log.offset_ms);
  const [startMs, endMs] = [timeline.start_ms, timeOf(timeline, timeline.steps)];
  const tick = (ms, every) => {
    if (every > 60 * DAY_MS) return dates.month(ms);
    return (ms + log.offset_ms) % DAY_MS ? dates.clock(ms) : dates.day(ms);
  };
  const axis = { startMs, endMs, pick, ticks: (most) => timeTicks(startMs, endMs, most, log.offset_ms, tick) };
  const label = timeline.step_ms < DAY_MS ? dates.moment : (ms) => dates.date(ms + HOUR_MS);
  slider = { timeline, latest: latestStep(log), label };

  const show = (ms, node) => {
    pick(ms, node);
    const top = byId("chosen").getBoundingClientRect().top - byId("controls").offsetHeight;
    window.scrollBy({ top });
  };
  const treeNote = "At the chosen time. Thicker links carry more readings.";
  return {
    overview: [heading(log), findingsOf(log, show), tiles(log)],
    detail: [
      columns(card("Tree", treeNote, add(treeChart(log, index, pick))), nodeCard(log, index, axis, add)),
      heatMaps(log, index, axis, add),
      networkCards(log, index, axis, add),
      sensorsCard(log.nodes[index], axis, add),
      nodesCard(log, index, show),
      eventsCard(log),
    ],
  };
}

function comparisonParts() {
  const parts = comparison(data.logs, add, pick);
  const timeline = { start_ms: 0, step_ms: parts.endMs / COMPARISON_STEPS, steps: COMPARISON_STEPS };
  const label = (ms) => `${lasting(ms)} in`;
  if (charts.length) slider = { timeline, latest: COMPARISON_STEPS / 2, label };
  return parts;
}

function renderTabs() {
  const tab = (index, label) => {
    const click = () => {
      Object.assign(state, { tab: index, node: undefined, ms: undefined });
      render();
    };
    return html("button", { "aria-current": index === state.tab, click }, label);
  };
  if (data.logs.length > 1) {
    byId("tabs").replaceChildren(tab(COMPARISON, "Compare"), ...data.logs.map((log, index) => tab(index, log.label)));
  }
}

function render() {
  const scrolled = [...document.querySelectorAll(".scroll")].map((box) => [box.scrollLeft, box.scrollTop]);
  const top = window.scrollY;
  [charts, slider] = [[], undefined];
  renderTabs();
  const parts = state.tab === COMPARISON ? comparisonParts() : logParts(data.logs[state.tab]);
  for (const id of ["overview", "detail"]) byId(id).replaceChildren(...parts[id].filter(Boolean));
  byId("controls").hidden = !slider;
  byId("node").hidden = state.tab === COMPARISON;
  for (const chart of charts) chart.draw();
  moveCursor();
  document.querySelectorAll(".scroll").forEach((box, index) => box.scrollTo(...(scrolled[index] ?? [0, 0])));
  window.scrollTo(0, top);
}

function showConnection(fault) {
  byId("connection").textContent = fault ? `▲ Not updating: ${fault}` : "Live";
  byId("connection").classList.toggle("lost", Boolean(fault));
}

async function poll() {
  let newer = null;
  try {
    const response = await fetch(`data?after=${data.revision}`);
    if (response.ok) newer = await response.json();
    showConnection(!response.ok && (await response.text()));
  } catch {
    showConnection("the dashboard's server does not answer.");
  }
  setTimeout(poll, POLL_MS);
  if (newer) {
    data = newer;
    render();
  }
}

byId("node").addEventListener("change", (event) => pick(undefined, event.target.value));
byId("time").addEventListener("input", (event) => {
  const step = event.target.valueAsNumber;
  state.ms = live && step === slider.latest ? undefined : timeOf(slider.timeline, step + 0.5);
  moveCursor();
});
let drawnWidth = 0;
new ResizeObserver(([{ contentRect }]) => {
  if (contentRect.width === drawnWidth) return;
  drawnWidth = contentRect.width;
  requestAnimationFrame(render);
}).observe(byId("overview"));

render();
drawnWidth = byId("overview").getBoundingClientRect().width;
if (live) {
  showConnection();
  setTimeout(poll, POLL_MS);
}
