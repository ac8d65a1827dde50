// Logs side by side, each from its own start, since they may be of different dates.

const COMPARISON_STEPS = 500;
const COMPARED_DASHES = [undefined, "7 3", "2 3", "9 3 2 3"];

// Gives {overview, detail, slider}.
function comparison(add) {
  const { logs } = data;
  const { verdict, differences, measures } = data.comparison;
  const labels = logs.map((one) => one.label);
  const measured = measures.map(({ name, cells, best }) => [
    name,
    ...cells.map((cell, index) => (best.includes(index) ? html("b", { class: "best" }, `✓ ${cell}`) : cell)),
  ]);
  const firsts = logs.map((one) => [one.label, inReadersZone(one, alarmsOf(one)[0]?.text ?? "None.")]);
  const differed = differences.length > 0 && table("differences table", ["", ...labels], differences, { kind: "wrapped" });
  const overview = [
    html("header", {}, html("div", {}, html("h1", {}, `${logs.length} logs compared`), soft("Each tab above has one log's whole report."))),
    card("better", "Which did better", "", verdict.map((text) => html("p", { class: "text" }, text)), table("measures table", ["", ...labels], measured, { kind: "wrapped" })),
    card("differed", "What differed", differed ? "" : "Nothing that the logs keep of their settings.", differed),
    card("firsts", "First problem", "", table("firsts table", ["Log", "Problem"], firsts, { kind: "words" })),
  ];
  const held = logs.filter((one) => !one.empty);
  if (held.length === 0) return { overview };

  const endMs = Math.max(...held.map((one) => one.timeline.steps * one.timeline.step_ms));
  const ticks = (most) => multiples(tickEvery(endMs, most), 0, endMs).map((ms) => [ms, lasting(ms)]);
  const chart = (key, title, note, more) => {
    const lines = held.map((one, index) =>
      lineOn({ ...one.timeline, start_ms: 0 })(one.label, STYLES[index].colour, one.network[key].logged ?? one.network[key], {
        dash: COMPARED_DASHES[index % COMPARED_DASHES.length],
      }),
    );
    return card(key, title, note, add(lineChart({ startMs: 0, endMs, pick, ticks }, { lines, height: 170, hatch: false, ...more })));
  };
  const detail = [
    columns(
      chart("rate", "Readings", "The mean of all nodes.", RATE_CHART),
      chart("lowest_charge", "Lowest battery", "Of any node, by its own estimate.", { format: percent }),
    ),
    columns(
      chart("utility", "Utility", "A score that rises with more readings and with a fairer share for each node.", { format: known(digits) }),
      chart("duty", "Radio on", "The mean of all nodes.", { format: percent }),
    ),
  ];
  const timeline = { start_ms: 0, step_ms: endMs / COMPARISON_STEPS, steps: COMPARISON_STEPS };
  return { overview, detail, slider: { timeline, latest: COMPARISON_STEPS / 2, label: (ms) => `${lasting(ms)} in` } };
}
