"use strict";
// Names and messages come from users, so they only ever enter the page as text nodes.
const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const CHOICES = ["board", "task", "metric", "family"];
const SCORE = ["rank", "best", "mean", "low", "high", "wideLow", "wideHigh", "gap", "gapLow", "gapHigh", "p"];
let state = {};

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

function number(value, like = value) {
  const size = Math.abs(like);
  const text = size >= 1e5 ? value.toExponential(1) : value.toFixed(size < 10 ? 3 : size < 100 ? 2 : 1);
  return text.replace("-", "−");
}

function duration(seconds) {
  if (seconds === null) return "";
  if (seconds < 0.1) return "< 0.1 s";
  return seconds < 120 ? `${seconds.toFixed(seconds < 10 ? 1 : 0)} s` : `${Math.round(seconds / 60)} min`;
}

function scoreOf(row, metric) {
  const values = row.scores[metric] ?? [];
  return Object.fromEntries(SCORE.map((name, at) => [name, values[at] ?? null]));
}

/** Fills a menu with [value, label] pairs, keeping the choice if it is still on offer. */
function offer(id, options, preferred = options[0][0]) {
  if (!options.some(([value]) => value === state[id])) state[id] = preferred;
  const menu = byId(id);
  const listed = JSON.stringify(options);
  if (menu.dataset.listed !== listed) {
    menu.replaceChildren(...options.map(([value, label]) => new Option(label, value)));
    menu.dataset.listed = listed;
  }
  menu.value = state[id];
  return state[id];
}

function currentView() {
  const named = (items) => items.map(({ name }) => [name, name]);
  offer("board", named(data.boards));
  const board = data.boards.find(({ name }) => name === state.board);
  const scored = (task) => task.rows.filter((row) => row.seeds).length;
  const fullest = board.tasks.reduce((best, task) => (scored(task) > scored(best) ? task : best));
  offer("task", named(board.tasks), fullest.name);
  const task = board.tasks.find(({ name }) => name === state.task);
  const metric = offer("metric", board.metrics.map((name) => [name, data.metrics[name].label]));
  const models = new Map(board.models);
  const rows = task.rows.map((row) => ({ ...row, about: models.get(row.model), score: scoreOf(row, metric) }));
  const families = [...new Set(rows.map((row) => row.about.family))];
  const family = offer("family", [["", "All"], ...families.map((name) => [name, name])]);
  return {
    board, task, metric: data.metrics[metric],
    rows: rows.filter((row) => !family || row.about.family === family),
  };
}

/** Sorts by the chosen column, then by score. Rows without a value come last either way. */
function sorted({ rows, metric }) {
  const merit = ({ score }) => (score.mean === null || !metric.higher_is_better ? score.mean : -score.mean);
  const key = {
    rank: (row) => row.score.rank,
    model: (row) => row.model.toLowerCase(),
    score: (row) => row.score.mean,
    seeds: (row) => row.seeds || null,
    fit: (row) => row.fit,
  }[state.sort];
  const compare = (a, b, way) =>
    a === b ? 0 : a === null ? 1 : b === null ? -1 : a < b ? -way : way;
  const way = state.order === "descending" ? -1 : 1;
  return [...rows].sort((a, b) => compare(key(a), key(b), way) || compare(merit(a), merit(b), way));
}

/** A linear axis. Scores far worse than the rest are left off it, so that the rest can be read. */
function scaleOf({ rows, metric }) {
  let scores = rows.map((row) => row.score).filter(({ mean }) => mean !== null);
  if (!scores.length) return { ticks: [] };
  const means = scores.map(({ mean }) => mean).sort((a, b) => a - b);
  const limit = metric.higher_is_better ? Infinity : 3 * means[Math.floor(means.length / 2)];
  scores = scores.filter(({ mean }) => mean <= limit);
  const ends = scores.flatMap((s) => [s.mean, s.low, s.high, s.wideLow, s.wideHigh]).filter((end) => end !== null);
  const least = Math.max(Math.min(...ends), 0);
  const most = Math.min(Math.max(...ends), limit);
  const margin = 0.03 * (most - least) || 0.05 * most || 1;
  const [from, to] = [least - margin, most + margin];
  const power = 10 ** Math.floor(Math.log10((to - from) / 4));
  const step = power * [1, 2, 5, 10].find((factor) => (to - from) / (factor * power) <= 4.5);
  const ticks = [];
  for (let at = Math.ceil(from / step); at * step <= to; at++) ticks.push(+(at * step).toPrecision(8));
  return { ticks, to, at: (value) => 100 * Math.min(Math.max((value - from) / (to - from), 0), 1) };
}

function placed(className, scale, from, to = null, text = "") {
  const node = element("span", className, text);
  node.style.left = `${scale.at(from)}%`;
  if (to !== null) node.style.width = `${scale.at(to) - scale.at(from)}%`;
  return node;
}

function track(score, scale) {
  const node = element("div", "track", ...scale.ticks.map((tick) => placed("tick", scale, tick)));
  node.role = "img";
  node.ariaLabel = intervals(score).map((pair) => pair.join(": ")).join("; ") || "No interval";
  if (score.mean > scale.to) {
    node.append(placed("beyond", scale, score.mean, null, "→"));
    return node;
  }
  if (score.wideLow !== null) node.append(placed("wide", scale, score.wideLow, score.wideHigh));
  if (score.low !== null) node.append(placed("narrow", scale, score.low, score.high));
  node.append(placed("dot", scale, score.mean));
  return node;
}

function intervals(score) {
  return [["Over seeds", score.low, score.high], ["Over test regions and seeds", score.wideLow, score.wideHigh]]
    .filter(([, low]) => low !== null)
    .map(([name, low, high]) => [name, `${number(low)} to ${number(high)}`]);
}

function scoreText(row, score) {
  if (score.mean === null) return [element("small", "", data.blanks[row.status] ?? "undefined")];
  const margin = score.high === null ? "" : ` ± ${number(score.high - score.mean, score.mean)}`;
  return [number(score.mean), element("small", "", margin)];
}

function tableRow(row, view, scale) {
  const { score } = row;
  const button = element("button", "", row.model);
  button.ariaHasPopup = "dialog";
  button.addEventListener("click", () => showDetails(row, view));
  const name = element("th", "model", button, ` ${row.marks}`, element("small", "", row.about.family));
  name.scope = "row";
  const tied = view.task.rows.filter((other) => scoreOf(other, state.metric).rank === score.rank).length > 1;
  return element(
    "tr", score.best ? "best" : "",
    element("td", "rank", score.rank === null ? "" : `${score.rank}${tied ? "=" : ""}`),
    name,
    element("td", "score", ...scoreText(row, score)),
    element("td", "plot", score.mean === null ? "" : track(score, scale)),
    element("td", "seeds", row.seedText),
    element("td", "fit", duration(row.fit)),
  );
}

function section(title, pairs) {
  const items = pairs.filter(([, value]) => value).flatMap(([name, value]) => [element("dt", "", name), element("dd", "", value)]);
  return items.length ? [element("h3", "", title), element("dl", "", ...items)] : [];
}

function showDetails(row, { board, task, metric }) {
  const { about, score } = row;
  const p = score.p === null ? "" : `; corrected p ${score.p < 0.001 ? "< 0.001" : `= ${score.p}`}`;
  const range = score.gapLow === null ? "" : ` (${number(score.gapLow)} to ${number(score.gapHigh)})`;
  const text = (name) => element("span", "", ...scoreText(row, scoreOf(row, name))).textContent;
  byId("details-name").textContent = row.model;
  byId("details-body").replaceChildren(
    ...[about.summary, ...[...row.marks].map((mark) => data.marks[mark])].map((line) => element("p", "", line)),
    ...section("About", [
      ["Family", about.family], ["Citation", about.citation],
      ["Chooses among", about.members.join(", ")], ["Cost", row.cost], ["Remark", row.remark],
    ]),
    ...section(`${metric.label}: 95% intervals`, [
      ...intervals(score), ["Gap to the best", score.gap !== null && `${number(score.gap)}${range}${p}`],
    ]),
    ...section(`Scores on ${task.name}`, Object.keys(row.scores).map((name) => [data.metrics[name].label, text(name)])),
    ...Object.entries(board.details[row.details]).flatMap(([title, facts]) => section(title, Object.entries(facts))),
  );
  byId("details").showModal();
  byId("details").scrollTop = 0;
}

function legend({ board, task, rows }, scale) {
  const marks = Object.entries(data.marks).filter(([mark]) => rows.some((row) => row.marks.includes(mark)));
  const lines = [
    board.drawsWorld
      ? "Line and ±: the 95% interval over seeds. Ranks pair the models by seed, and need three seeds."
      : "Line and ±: the 95% interval over seeds. Band: over resampled test regions too.",
    "Bold: not distinguishable from the best. Ranks come from paired, Holm-corrected tests, so models with overlapping intervals can differ in rank.",
    rows.some((row) => row.score.mean > scale.to) && "→ Beyond the end of the axis.",
    rows.some((row) => row.seedText.includes("/")) && "Seeds such as 3/30: three of the thirty that were asked for have finished.",
    task.timingCaveat,
    ...marks.map((pair) => pair.join(" ")),
  ];
  return lines.filter(Boolean).map((line) => element("li", "", line));
}

function draw() {
  const view = currentView();
  const scale = scaleOf(view);
  const { board, task, metric, rows } = view;
  const scored = rows.filter(({ score }) => score.mean !== null).length;
  byId("caption").textContent =
    `${board.name}, ${task.name}: ${metric.higher_is_better ? "higher" : "lower"} ${metric.label} is better. ` +
    `Models scored: ${scored} of ${rows.length}.`;
  byId("warning").textContent = board.warning;
  byId("warning").hidden = !board.warning;
  byId("score-heading").textContent = metric.label;
  for (const button of document.querySelectorAll("[data-sort]")) {
    button.parentElement.ariaSort = button.dataset.sort === state.sort ? state.order : null;
  }
  byId("axis").replaceChildren(...scale.ticks.map((tick) => placed("", scale, tick, null, String(tick))));
  byId("rows").replaceChildren(...sorted(view).map((row) => tableRow(row, view, scale)));
  byId("legend").replaceChildren(...legend(view, scale));
}

/** The address holds the view, so that a link leads to the same one. */
function change(changes) {
  Object.assign(state, changes);
  draw();
  history.replaceState(null, "", `#${new URLSearchParams(state)}`);
}

function restore() {
  const asked = new URLSearchParams(location.hash.slice(1));
  const sorts = [...document.querySelectorAll("[data-sort]")].map((button) => button.dataset.sort);
  state = Object.fromEntries(CHOICES.map((id) => [id, asked.get(id)]));
  state.sort = sorts.includes(asked.get("sort")) ? asked.get("sort") : "rank";
  state.order = asked.get("order") === "descending" ? "descending" : "ascending";
  draw();
}

for (const id of CHOICES) byId(id).addEventListener("change", () => change({ [id]: byId(id).value }));
for (const button of document.querySelectorAll("[data-sort]")) {
  button.addEventListener("click", () => {
    const again = state.sort === button.dataset.sort && state.order === "ascending";
    change({ sort: button.dataset.sort, order: again ? "descending" : "ascending" });
  });
}
window.addEventListener("hashchange", restore);
restore();
