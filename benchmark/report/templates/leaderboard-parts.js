// What the views share: elements, menus, rows, axes and the legend.
const SHORT_MARKS = { "‡": "external", "§": "changed settings", "¶": "earlier code" };
const SIGNS = { "†": "predicts where trips go, but not how many", "°": "ran on earlier code; a sample of its runs repeats exactly" };
const SHORT_NOTES = { ours: "benchmark's own", "derived-features": "derived features", "log-average": "log average" };

/** Names and messages come from users, so they only ever enter the page as text nodes. */
function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

const offerMetrics = (names) => offer("metric", names.map((name) => [name, data.metrics[name].label]));
const titled = (title, subtitle) => [title, ...(subtitle ? [element("small", "subtitle", subtitle)] : [])];
const marksOf = (model, tasks) =>
  Object.keys(data.marks).filter((mark) => tasks.some((task) => task.rows.get(model)?.marks.includes(mark)));
const shortNote = (note) => (Object.hasOwn(SHORT_NOTES, note) ? SHORT_NOTES[note] : note);
const noteMeaning = (note) => (Object.hasOwn(data.notes, note) ? `${data.notes[note].replace(/^./, (first) => first.toUpperCase())}.` : note);
const chip = (text) => element("small", "chip", text);
const yoursChip = () => element("small", "chip own", "yours");
const chipsOf = (about, marks) =>
  [...marks.map((mark) => SHORT_MARKS[mark]).filter(Boolean), ...about.notes.map(shortNote)];

const plainly = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const isSought = (...texts) => plainly(state.search).split(/\s+/).every((word) => plainly(texts.join(" ")).includes(word));

/** The models of these tasks that the family and the search leave. */
function matching(tasks) {
  const rows = [...tasks[0].rows.values()];
  const family = offer("family", [["", "All"], ...distinct(rows.map(({ about }) => about.family))]);
  const wanted = ({ model, about }) => {
    const chips = [...chipsOf(about, marksOf(model, tasks)), about.yours ? "yours" : ""];
    const authors = about.citation.split(")")[0]; // A journal's name says nothing of the model.
    return (!family || about.family === family) && isSought(model, about.family, about.keywords, about.summary, authors, ...chips);
  };
  return rows.filter(wanted).map(({ model }) => model);
}

/** A model's name opens its details. Its marks are those of all `tasks`. */
function modelColumn(tasks) {
  function cell(model) {
    const [{ about }, marks] = [tasks[0].rows.get(model), marksOf(model, tasks)];
    const button = element("button", "", model);
    button.ariaHasPopup = "dialog";
    button.title = about.summary;
    button.addEventListener("click", () => change({ details: model }));
    const chips = chipsOf(about, marks).map(chip);
    if (about.yours) chips.unshift(yoursChip());
    return [button, " ", ...marks.filter((mark) => mark in SIGNS), ...chips.flatMap((one) => [" ", one])];
  }
  return { id: "model", heading: "Model", cell, key: (model) => model.toLowerCase(), names: true, stays: true };
}

function rankColumn(task, metric) {
  const key = (model) => scoreOf(task, model, metric).rank;
  return { id: "rank", heading: "Rank", key, cell: (model) => [rankText(task, model, metric)], stays: true };
}

function timeColumn(board, task) {
  const key = (model) => timedFor(board, task).rows.get(model)?.seconds ?? null;
  return { id: "time", heading: "Time", key, cell: (model) => [duration(key(model))] };
}

function scoreCell(task, model, metric, half) {
  const score = scoreOf(task, model, metric);
  if (score.mean === null) return [element("small", "", blankText(task.rows.get(model)))];
  const mean = element(score.best ? "b" : "span", "", number(score.mean));
  return half ? [mean, " ", element("small", "margin", margin(score[half], score.mean))] : [mean];
}

/** A linear axis over some values. */
function axisOver(values) {
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const room = 0.04 * (most - least) || 0.05 * Math.abs(most) || 1;
  const [from, to] = [least - room, most + room];
  const power = 10 ** Math.floor(Math.log10((to - from) / 4));
  const step = power * [1, 2, 5, 10].find((factor) => (to - from) / (factor * power) <= 4.5);
  const ticks = [];
  for (let at = Math.ceil(from / step); at * step <= to && ticks.length < 6; at++) ticks.push(+(at * step).toPrecision(8));
  return { ticks, from, to, at: (value) => 100 * Math.min(Math.max((value - from) / (to - from), 0), 1) };
}

function placed(className, axis, from, to = null, text = "") {
  const node = element("span", className, text);
  node.style.left = `${axis.at(from)}%`;
  if (to !== null) node.style.width = `${axis.at(to) - axis.at(from)}%`;
  return node;
}

/** A column of dots with intervals. `of` gives a row's value and its halves by class, or null. */
function plotColumn(axis, of) {
  function cell(row) {
    if (!of(row)) return [];
    const { value, ...halves } = of(row);
    const node = element("div", "track", ...axis.ticks.map((tick) => placed(tick ? "tick" : "tick zero", axis, tick)));
    node.ariaHidden = "true"; // The other columns hold the same numbers.
    if (value > axis.to || value < axis.from) {
      node.append(placed("beyond", axis, value, null, value > axis.to ? "→" : "←"));
      return [node];
    }
    for (const [kind, half] of Object.entries(halves)) {
      if (half !== null) node.append(placed(kind, axis, value - half, value + half));
    }
    node.append(placed("dot", axis, value));
    return [node];
  }
  const label = (tick) => (Math.abs(tick) >= 1e5 ? tick.toExponential(1) : String(tick)).replace("-", "−");
  const ticks = element("div", "axis", ...axis.ticks.map((tick) => placed("", axis, tick, null, label(tick))));
  ticks.ariaHidden = "true";
  return { id: "plot", heading: element("div", "", element("span", "unseen", "Plot"), ticks), cell, stays: true };
}

/** What a reader must know about these models' scores in these tasks. */
function caveats(tasks, models, metric) {
  const rows = tasks.flatMap((task) => models.map((model) => task.rows.get(model))).filter(Boolean);
  const marks = distinct(models.flatMap((model) => marksOf(model, tasks)));
  const notes = distinct(rows.flatMap((row) => row.about.notes)).filter((note) => Object.hasOwn(data.notes, note));
  return [
    ...(tasks.length > 1 ? distinct(tasks.flatMap((task) => task.limits[metric] ?? [])) : []),
    rows.some((row) => row.seedText.includes("/")) && "Seeds such as 3/30: three of the thirty that were asked for have finished.",
    ...marks.map((mark) => [mark === "*" ? yoursChip() : SHORT_MARKS[mark] ? chip(SHORT_MARKS[mark]) : mark, " ", data.marks[mark]]),
    ...notes.map((note) => [chip(shortNote(note)), " ", noteMeaning(note)]),
  ];
}

function rankNotes(board, task) {
  const timed = timedFor(board, task);
  return [
    "Ranks come from paired, Holm-corrected tests, so models with overlapping intervals can differ in rank.",
    board.drawsWorld && "Ranks pair the models by seed, and need three seeds.",
    `Time: the median processor time of one fit and its predictions, on ${timed.name}. ${timed.timingCaveat}`,
  ];
}

const meaningOf = (task) => task.meaning && [element("b", "", task.label), task.plain ? ` (${task.plain}): ` : ": ", task.meaning];

/** What stands above a table: enough to read it without the legend. */
function keyOf(tasks, models, metric) {
  const signs = Object.entries(SIGNS).filter(([sign]) => models.some((model) => marksOf(model, tasks).includes(sign)));
  return [
    [element("b", "", data.metrics[metric].label), `: ${data.metrics[metric].meaning}`],
    [
      element("b", "", "Bold"),
      ": as good as the best, as far as a test can tell. = shares a rank. ± is a 95% interval.",
      ...signs.map(([sign, meaning]) => ` ${sign} ${meaning}.`),
    ],
    ...(tasks.length === 1 ? (tasks[0].limits[metric] ?? []) : []),
  ];
}
