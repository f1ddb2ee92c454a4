/** @typedef {{ title: string | null, count: number | null, lines: string[] }} Summary */

const REFRESH_MS = 120_000;
/** Coming back to the tab sooner than this fetches nothing. */
const FRESH_MS = 15_000;

const boxes = new Map([...document.querySelectorAll(".summary")].map((box) => [box.closest("li")?.dataset.app, box]));
const token = document.querySelector("input[name=csrf]")?.getAttribute("value") ?? "";
let fetchedAt = -Infinity;

/** @param {string} tag @param {string} className @param {...(string | Node)} content */
function element(tag, className, ...content) {
  const made = Object.assign(document.createElement(tag), { className, dir: "auto" });
  made.append(...content);
  return made;
}

/** @param {Summary} summary */
function paragraphs({ title, count, lines }) {
  const heading = [
    ...(title ? [element("span", "", title)] : []),
    ...(count === null ? [] : [element("span", "count", count.toLocaleString(document.documentElement.lang))]),
  ];
  return [...(heading.length ? [element("p", "title", ...heading)] : []), ...lines.map((line) => element("p", "", line))];
}

/** @param {string | undefined} app @param {Summary | null} summary */
function show(app, summary) {
  const box = boxes.get(app);
  box?.replaceChildren(...(summary ? paragraphs(summary) : [element("p", "", box.getAttribute("data-failed") ?? "")]));
  box?.removeAttribute("aria-busy");
}

/** @param {Response} answer */
async function* linesOf(answer) {
  const reader = answer.body?.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let part = await reader?.read(); part && !part.done; part = await reader?.read()) {
    const lines = (rest + part.value).split("\n");
    rest = lines.pop() ?? "";
    yield* lines;
  }
}

async function refresh() {
  if (document.hidden || Date.now() - fetchedAt < FRESH_MS) return;
  fetchedAt = Date.now();
  const awaited = new Set(boxes.keys());
  try {
    const answer = await fetch("/portal/summaries", { method: "POST", body: new URLSearchParams({ csrf: token }) });
    // The sign-on has ended, and what its owner saw must not stay on the screen.
    if (answer.status === 401) location.reload();
    if (!answer.ok) return;
    for await (const line of linesOf(answer)) {
      const { app, summary } = JSON.parse(line);
      awaited.delete(app);
      show(app, summary);
    }
  } catch (error) {
    console.warn(error);
  } finally {
    awaited.forEach((app) => show(app, null));
  }
}

if (boxes.size) {
  refresh();
  setInterval(refresh, REFRESH_MS);
  document.addEventListener("visibilitychange", refresh);
}
