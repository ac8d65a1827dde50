// The bar that says how old the page is, wherever it is scrolled to, and the dashboard's polling.

const POLL_MS = 2000;
const LONGEST_ANSWER_MS = 8000;

// When the server last answered, by the reader's clock, and what has gone wrong since.
const contact = { answeredMs: Date.now(), fault: null };

// The reader's clock may be wrong, so it only measures the time since the server's last word.
const serverMs = () => data.pulse.now_ms + Date.now() - contact.answeredMs;
const nowMs = () => (live && !log.emulated ? serverMs() : log.now_ms);
const ageText = (ms) => `${duration(nowMs() - ms)} ago`;
const age = (ms) => html("time", { "data-age": ms, title: dates.exact(ms), "aria-live": "off" }, ageText(ms));
const dated = (ms) => [dates.moment(ms), " (", age(ms), ")"];

async function ask(path, timeoutMs) {
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), timeoutMs);
  let response, text;
  try {
    response = await fetch(path, { signal: abort.signal });
    text = await response.text();
  } catch {
    throw new Error(`The server ${abort.signal.aborted ? "does not answer" : "has stopped, or is out of reach"}.`);
  } finally {
    clearTimeout(timer);
  }
  if (!response.ok) throw new Error(text);
  return JSON.parse(text);
}

// [stale, ...content], where the content is text and elements.
function barContent() {
  if (!log) return [false];
  if (!live) {
    const old = !log.emulated && Date.now() - log.now_ms > HOUR_MS ? `, ${duration(Date.now() - log.now_ms)} ago` : "";
    return [false, `Ages count from ${dates.moment(log.now_ms)}${old}.`];
  }
  if (contact.fault) {
    const then = log.emulated ? [dates.moment(log.now_ms)] : dated(log.now_ms);
    return [true, "Not updated since ", ...then, `. ${contact.fault}`];
  }
  if (log.emulated) return [false, `Ages count from ${dates.moment(log.now_ms)}, the end of this emulated run so far.`];
  const since = log.heard_ms ? ["No data since ", ...dated(log.heard_ms), "."] : ["No data yet."];
  if (data.pulse.logging === false) return [true, "The logger is not running. ", ...since];
  return log.silent ? [true, ...since] : [false, "Live. Last data ", age(log.heard_ms), "."];
}

function renderBar() {
  const [stale, ...content] = barContent();
  const said = html("span", {}, stale && "▲ ", content);
  if (said.textContent !== byId("connection").textContent) byId("connection").replaceChildren(said);
  byId("bar").classList.toggle("stale", stale);
  document.title = document.title.replace(/^(▲ )?/, stale ? "▲ " : "");
  byId("now").hidden = !log || [state.endMs, state.at, state.ms].every((pinned) => pinned === null);
}

function tick() {
  keepingPlace(() => {
    for (const element of document.querySelectorAll("[data-age]")) {
      const text = ageText(Number(element.dataset.age));
      if (element.textContent !== text) element.textContent = text;
    }
    renderBar();
  });
}

async function poll() {
  let answer = {};
  try {
    answer = await ask(`data?after=${data.revision}`, LONGEST_ANSWER_MS);
    Object.assign(contact, { answeredMs: Date.now(), fault: null });
  } catch (error) {
    contact.fault = error.message;
  }
  setTimeout(poll, POLL_MS);
  Object.assign(data, answer);
  tick();
  if (answer.logs) whenIdle(render);
  else if (answer.pulse) loadReadings();
}
