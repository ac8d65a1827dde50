// The parts of the page. `add(chart)` registers a chart and gives back its element.

const card = (title, note, ...content) =>
  html("section", { class: "card" }, html("h2", {}, title), html("p", { class: "soft" }, note), ...content);
const columns = (...cards) => html("div", { class: "columns" }, cards);
const stack = (...parts) => html("div", { class: "stack" }, ...parts);
const alarmsOf = (log) => (log.findings ?? []).filter((finding) => finding.alarm);

function table(headings, rows, { kind, chosen } = {}) {
  const row = (tag, cells, index) =>
    html("tr", { class: index === chosen ? "chosen" : null }, cells.map((cell) => html(tag, {}, cell)));
  const body = html("tbody", {}, rows.map((cells, index) => row("td", cells, index)));
  const head = html("thead", {}, row("th", headings, -1));
  return html("div", { class: "scroll", tabindex: 0 }, html("table", { class: kind }, head, body));
}

function settingsOf(log) {
  const settings = Object.entries(log.settings).filter(([key, value]) => value || key === "seed");
  return settings.map(([key, value]) => `${key}:\u00a0${value}`).join(" · ");
}

function heading(log) {
  const facts = [log.emulated ? "Emulated" : "Field log"];
  if (!log.empty) {
    const dates = calendar(log.offset_ms);
    const days = new Set([log.since_ms, log.until_ms - 1].map(dates.date));
    facts.push(`${[...days].join(" to ")} (${dates.zone})`, counted(log.nodes.length, "node"));
  }
  const alarms = alarmsOf(log).length;
  const verdict = alarms ? `▲ ${counted(alarms, "problem")}` : "✓ No problems found";
  const about = html("p", { class: "soft" }, [...facts, settingsOf(log)].filter(Boolean).join(" · "));
  return html(
    "header",
    {},
    html("div", {}, html("h1", {}, log.name), about),
    !log.empty && html("p", { id: "verdict", class: alarms ? "verdict alarm" : "verdict" }, verdict),
  );
}

function findingsOf(log, show) {
  const items = log.findings.map((finding) => {
    const mark = { class: "mark", role: "img", "aria-label": finding.alarm ? "Problem" : "Note" };
    const click = () => show(finding.time_ms ?? undefined, finding.node);
    return html(
      "li",
      { class: finding.alarm ? "finding alarm" : "finding" },
      html("span", mark, finding.alarm ? "▲" : "●"),
      html("div", {}, html("p", { class: "text" }, finding.text), html("p", { class: "soft" }, advice(finding))),
      log.nodes.some((node) => node.name === finding.node) && html("button", { class: "link", click }, "Show"),
    );
  });
  return items.length > 0 && html("ul", { class: "card findings", "aria-label": "Findings" }, items);
}

// Commands stand between backticks. A crash's text is the board's own, and is left as it is.
function advice(finding) {
  if (finding.kind === "crash") return finding.advice;
  return finding.advice.split("`").map((part, index) => (index % 2 ? html("code", {}, part) : part));
}

function tiles({ totals }) {
  const tile = (name, value, note) =>
    html("div", { class: "card tile" }, html("p", { class: "soft" }, name), html("b", {}, value), html("p", { class: "soft" }, note));
  const { logged, optimum, rra } = totals.utility;
  const lowest = [
    totals.lowest_charge != null && `at ${shortened(totals.lowest_node, 24)}, by its own estimate`,
    totals.brownouts != null && counted(totals.brownouts, "brownout"),
  ];
  return html(
    "div",
    { class: "tiles" },
    tile("Mean rate", pace(totals.rate), totals.rate > 0 && totals.rate <= SLOW_RATE ? perSecond(totals.rate) : ""),
    tile("Lowest charge", percent(totals.lowest_charge), lowest.filter(Boolean).join("; ")),
    tile("Delivery", delivered(totals.delivery), `${counted(totals.readings, "reading")} logged`),
    tile("Utility", optimum ? percent(logged / optimum) : MISSING, optimum ? `of the optimum; RRA ${percent(rra / optimum)}` : ""),
    tile("Radio on", percent(totals.duty), totals.duty == null ? "" : `${percent(totals.highest_duty)} at the busiest node`),
  );
}

function nodeFacts(log, index) {
  const element = html("span", { id: "facts" });
  const node = log.nodes[index];
  const name = (at) => log.nodes[at]?.name ?? log.gateway;
  function moveTo(ms) {
    const step = stepAt(log.timeline, ms);
    if (node.flags[step] < 0) return element.replaceChildren("No record from this time.");
    const [parent, limiter] = [node.parent[step], node.bottleneck[step]];
    const others = limitedBy(log, step)[index];
    const flags = log.flag_names.filter((_, bit) => (node.flags[step] >> bit) & 1);
    const content = node.rate[step] >= 0.99 * (node.max_rate ?? Infinity);
    const own = content ? "Runs at its max_rate." : "Limited by its own capacity.";
    const facts = [
      parent < 0 ? "No parent." : `Sends through ${name(parent)}.`,
      limiter >= 0 && (limiter === index ? own : `Limited by ${name(limiter)}.`),
      others > 0 && `Limits ${counted(others, "other node")}.`,
      flags.includes("saving") && "Saves energy, so it reports seldom.",
      flags.includes("slowed") && "Slowed by a relay that saves energy.",
      flags.length > 0 && `Flags: ${flags.join(", ")}.`,
    ];
    element.replaceChildren(facts.filter(Boolean).join(" "));
  }
  return { element, draw() {}, moveTo };
}

const lineOn = (timeline) => (label, colour, values, more) => ({ label, colour, values, timeline, ...more });

function nodeCard(log, index, axis, add) {
  const [node, line] = [log.nodes[index], lineOn(log.timeline)];
  const chart = (title, format, lines, more) => add(lineChart(axis, { title, format, lines, height: 98, ...more }));
  const section = card(
    node.name,
    add(nodeFacts(log, index)),
    stack(
      chart("Harvest", watts, [line("", "sun", node.harvest_w, { area: true })]),
      chart("Budget", watts, [line("used", "blue", node.used_w), line("allowed", "ink", node.budget_w, { dash: "4 3" })]),
      chart("Charge", percent, [line("lowest", "blue", node.charge, { area: true })], { range: [0, 1] }),
      chart("Rate", perSecond, [line("this node", "blue", node.rate), line("mean of all", "grey", log.network.rate, { dash: "4 3" })]),
    ),
  );
  return filled(section, { id: "chosen" }, []);
}

function heatMaps(log, index, axis, add) {
  const map = (title, key, format, top) => {
    const rows = log.nodes.map((node) => ({ name: node.name, values: node[key] }));
    return add(heatMap(axis, { title, rows, timeline: log.timeline, format, top, chosen: log.nodes[index].name }));
  };
  return card(
    "Every node over time",
    `A column is ${lasting(log.timeline.step_ms)}. Hatching means that the log has no record. Charge is each node's own estimate.`,
    columns(map("Rate", "rate", perSecond), map("Lowest charge", "charge", percent, 1)),
  );
}

function networkCards(log, index, axis, add) {
  const { network, totals } = log;
  const [node, line, readingsLine] = [log.nodes[index], lineOn(log.timeline), lineOn(log.readings_timeline)];
  const own = shortened(node.name, 16);
  const chart = (format, lines, more) => add(lineChart(axis, { format, lines, height: 150, ...more }));
  const utility = [
    line("logged", "blue", network.utility.logged),
    line("optimum", "ink", network.utility.optimum, { dash: "2 4" }),
    line("RRA", "sun", network.utility.rra, { dash: "7 3" }),
  ];
  const delivery = [readingsLine("all", "blue", network.delivery), readingsLine(own, "sun", node.delivery, { dash: "4 3" })];
  const duty = [
    line("mean", "blue", network.duty),
    line("highest", "grey", network.highest_duty, { dash: "2 3" }),
    line(own, "sun", node.duty, { dash: "7 3" }),
  ];
  return columns(
    card("Utility", `${totals.utility_name.toUpperCase()} utility per node. RRA shares at random.`, chart(known(digits), utility)),
    card("Delivery", "Readings logged, of those taken.", chart(delivered, delivery, { range: [0, 1] })),
    card("Radio duty", "The share of the time that a radio is on.", chart(percent, duty)),
  );
}

function sensorsCard(node, axis, add) {
  const charts = node.sensors.map(({ name, unit, timeline, mean, low, high }) => {
    const lines = [{ label: "", colour: "violet", values: mean, timeline, low, high }];
    const format = known((value) => `${digits(value, 5)} ${unit}`);
    const title = unit ? `${name} (${unit})` : name;
    return add(lineChart(axis, { title, lines, format, tick: (value) => digits(value, 6), range: [] }));
  });
  const note = charts.length ? "The mean, within the range of the readings." : "The log has no readings from it.";
  return filled(card(`Sensor values at ${node.name}`, note, columns(...charts)), { id: "sensors" }, []);
}

function nodesCard(log, chosen, pick) {
  const rows = log.nodes.map(({ name, totals, missing }) => [
    html("button", { class: "link", click: () => pick(undefined, name) }, shortened(name, 28)),
    pace(totals.rate),
    percent(totals.charge),
    watts(totals.harvest_w),
    watts(totals.used_w),
    delivered(totals.delivery),
    whole(missing),
    percent(totals.duty),
    percent(totals.repeats),
  ]);
  const headings = ["Node", "Rate", "Lowest charge", "Harvest", "Used", "Delivery", "Readings missing", "Radio on", "Frames repeated"];
  return card("Nodes", "Over the whole time shown. Charge is each node's own estimate.", table(headings, rows, { chosen }));
}

function eventsCard(log) {
  const dates = calendar(log.offset_ms);
  const rows = log.events.map(([ms, node, kind, text, count]) => [
    dates.moment(ms),
    node,
    kind,
    ["loss", "thinned"].includes(kind) ? `${counted(count, "reading")}: ${text}` : text,
  ]);
  const cut = log.event_count > rows.length;
  const note = cut ? `The latest ${rows.length} of ${whole(log.event_count)}.` : "The latest first.";
  const list = rows.length > 0 && table(["Time", "Node", "Event", "Detail"], rows, { kind: "words" });
  return filled(card("Events", list ? note : "None in this time.", list), { id: "events" }, []);
}

const COMPARED_STYLES = [["blue"], ["sun", "7 3"], ["ink", "2 3"], ["violet", "9 3 2 3"], ["grey"], ["alarm", "4 4"], ["blue", "1 3"], ["sun"]];

// Logs side by side, each from its own start, since they may be of different dates.
function comparison(logs, add, pick) {
  const held = logs.filter((log) => !log.empty);
  const row = (name, cell) => [name, ...logs.map((log) => (log.empty ? MISSING : cell(log.totals, log)))];
  const keys = [...new Set(logs.flatMap((log) => Object.keys(log.settings)))];
  const differing = keys.filter((key) => new Set(logs.map((log) => log.settings[key])).size > 1);
  const rows = [
    ["Network", ...logs.map((log) => log.name)],
    ...differing.map((key) => [`Setting: ${key}`, ...logs.map((log) => String(log.settings[key] ?? "–"))]),
    row("Length", (_, log) => lasting(log.until_ms - log.since_ms)),
    row("Problems", (_, log) => whole(alarmsOf(log).length)),
    row("Mean rate", (totals) => pace(totals.rate)),
    row("Utility per node", (totals) => `${number(totals.utility.logged)} (${totals.utility_name.toUpperCase()})`),
    row("Lowest charge, by the nodes' estimates", (totals) => percent(totals.lowest_charge)),
    row("Brownouts", (totals) => whole(totals.brownouts)),
    row("Delivery", (totals) => delivered(totals.delivery)),
    row("Radio on", (totals) => percent(totals.duty)),
  ];
  const endMs = Math.max(1, ...held.map((log) => log.timeline.steps * log.timeline.step_ms));
  const axis = { startMs: 0, endMs, pick, ticks: (most) => timeTicks(0, endMs, most, 0, lasting) };
  const chart = (title, note, format, values) => {
    const lines = held.map((log, index) => {
      const [colour, dash] = COMPARED_STYLES[index];
      return lineOn({ ...log.timeline, start_ms: 0 })(log.label, colour, values(log.network), { dash });
    });
    return card(title, note, add(lineChart(axis, { lines, format, height: 170, hatch: false })));
  };
  const firsts = held.map((log) => [log.label, log.findings[0]?.text ?? ""]);
  const overview = [
    html("header", {}, html("h1", {}, `${logs.length} logs compared`)),
    card("Side by side", "Each tab above has one log's whole report.", table(["", ...logs.map((log) => log.label)], rows)),
    card("First finding", "", table(["Log", "Finding"], firsts, { kind: "words" })),
  ];
  const detail = held.length === 0 ? [] : [
    columns(
      chart("Rate", "The mean of all nodes.", perSecond, (network) => network.rate),
      chart("Lowest charge", "Of any node, by its own estimate.", percent, (network) => network.lowest_charge),
    ),
    columns(
      chart("Utility", "Per node.", known(digits), (network) => network.utility.logged),
      chart("Radio duty", "The mean of all nodes.", percent, (network) => network.duty),
    ),
  ];
  return { overview, detail, endMs };
}
