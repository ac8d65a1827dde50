// Keeps the reader's place: what is at the top of the window, what has the focus, and how far each
// box is scrolled. Parts are drawn anew at every update, so each is known by its id or its key.

const KEYED = "main [id], main [data-key]";
const STORED = `sunrelay ${location.pathname}`;

const keyOf = (element) => element?.id || element?.dataset?.key;
const keyed = () => new Map([...document.querySelectorAll(KEYED)].map((element) => [keyOf(element), element]));

function placeNow() {
  const barBottom = byId("bar").getBoundingClientRect().bottom;
  // Several, since one may be gone after the update. The focus first: the reader is working there.
  const inView = [document.activeElement, ...document.querySelectorAll(KEYED)]
    .filter((element) => keyOf(element) && !element.closest("#bar, #controls"))
    .map((element) => [keyOf(element), element.getBoundingClientRect()])
    .filter(([, box]) => box.height > 0 && box.top < innerHeight && box.bottom > barBottom);
  const begun = inView.filter(([, box]) => box.top >= barBottom);
  return {
    focus: keyOf(document.activeElement),
    anchors: scrollY > 0 ? [...begun, ...inView.reverse()].slice(0, 20).map(([key, box]) => [key, box.top]) : [],
    boxes: [...document.querySelectorAll(".scroll")].map((box) => [keyOf(box), box.scrollLeft, box.scrollTop]),
  };
}

function returnTo({ focus, anchors, boxes }) {
  const parts = keyed();
  for (const [key, left, top] of boxes) parts.get(key)?.scrollTo(left, top);
  if (keyOf(document.activeElement) !== focus) parts.get(focus)?.focus({ preventScroll: true });
  const [key, top] = anchors.find(([one]) => parts.get(one)?.getBoundingClientRect().height) ?? [];
  const moved = key ? parts.get(key).getBoundingClientRect().top - top : 0;
  if (Math.abs(moved) >= 1) scrollBy(0, moved);
}

let keeping = false;

function keepingPlace(change) {
  if (keeping) return change();
  const place = placeNow();
  keeping = true;
  try {
    change();
  } finally {
    keeping = false;
  }
  document.documentElement.style.setProperty("--bar", `${byId("bar").offsetHeight}px`);
  returnTo(place);
}

// Drawing anew under a pressed finger would lose the click or the drag, so that waits.
let postponed = null;

function whenIdle(change) {
  if (postponed) postponed.add(change);
  else change();
}

function resume() {
  const changes = postponed ?? [];
  postponed = null;
  setTimeout(() => changes.forEach((change) => change()));
}

// A menu that opens takes the release of the pointer for itself.
addEventListener("pointerdown", (event) => event.button === 0 && !event.target.closest("select, input") && (postponed ??= new Set()));
for (const ending of ["pointerup", "pointercancel", "contextmenu", "blur"]) addEventListener(ending, resume);
addEventListener("pointermove", (event) => postponed && event.buttons === 0 && resume());

// For a reload. A browser that blocks storage throws, and then starts at the top.
function remember(state) {
  try {
    sessionStorage.setItem(STORED, JSON.stringify({ state, place: placeNow() }));
  } catch {}
}

function remembered() {
  try {
    return JSON.parse(sessionStorage.getItem(STORED));
  } catch {
    return null;
  }
}
