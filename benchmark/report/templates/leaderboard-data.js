// Reading the numbers that page.py stored, and printing them as the tables do.
const data = JSON.parse(document.getElementById("data").textContent);
const SCORE = ["mean", "seedHalf", "wideHalf", "rank", "best", "gapHalf", "p", "gap"];

const named = (items, name) => items.find((item) => item.name === name);
const distinct = (values) => [...new Set(values)];

// A board's view of the evidence also has rows that only its other levels ran.
const everyModel = (suite) => new Map(data.boards.filter((board) => board.suite === suite).flatMap((board) => [...board.models]));

for (const board of data.boards) {
  board.models = new Map(board.models);
  board.abouts = new Map([...everyModel(board.suite), ...board.models]);
  for (const task of [...board.tasks, ...board.evidence.flatMap(({ tasks }) => tasks)]) {
    // One set's row has the cost and settings of its task's row.
    const whole = named(board.tasks, task.whole)?.rows;
    const rows = task.rows.map((row) => ({ ...whole?.get(row.model), ...row, about: board.abouts.get(row.model) }));
    task.rows = new Map(rows.map((row) => [row.model, row]));
  }
}

function scoreOf(task, model, metric) {
  const values = task.rows.get(model).scores[task.metrics.indexOf(metric)] ?? [];
  return Object.fromEntries(SCORE.map((name, at) => [name, values[at] ?? null]));
}

/** One model less another, or null if either has no score. */
function pairOf(task, metric, first, second) {
  const { models, rows } = task.pairs[metric];
  const [i, j] = [models.indexOf(first), models.indexOf(second)];
  if (i < 0 || j < 0 || i === j) return null;
  const [half, p = 0, stored] = [rows[Math.max(i, j)][Math.min(i, j)]].flat();
  if (stored === null) return null;
  const ofMeans = scoreOf(task, first, metric).mean - scoreOf(task, second, metric).mean;
  return { half, p, difference: stored === undefined ? ofMeans : Math.sign(i - j) * stored };
}

/** Less is better, on every metric. */
function merit(value, metric) {
  return value !== null && data.metrics[metric].higher_is_better ? -value : value;
}

function number(value, like = value) {
  const size = Math.abs(like);
  const text = size >= 1e5 ? value.toExponential(1) : value.toFixed(size < 10 ? 3 : size < 100 ? 2 : 1);
  return text.replace(/^-([0.]+)$/, "$1").replace("-", "−");
}

function signed(value) {
  const size = Math.abs(value);
  const text = size >= 0.00005 && size < 0.0005 ? size.toFixed(4) : number(size);
  return (Number(text) === 0 ? "" : value < 0 ? "−" : "+") + text;
}

/** Half an interval, with more decimals where its mean's would show zero. */
function margin(half, mean) {
  if (half === null) return "";
  const text = number(half, Math.max(Math.abs(mean), half));
  if (Number(text) !== 0) return `±${text}`;
  return `±${half === 0 ? "0" : half < 0.0001 ? "<0.0001" : half.toPrecision(1)}`;
}

const pText = (p) => (p === null ? "" : p === 0 ? "< 0.001" : p.toFixed(3));

function duration(seconds) {
  if (seconds === null) return "";
  if (seconds < 0.1) return "< 0.1 s";
  return seconds < 120 ? `${seconds.toFixed(seconds < 10 ? 1 : 0)} s` : `${Math.round(seconds / 60)} min`;
}

function rankText(task, model, metric) {
  const { rank } = scoreOf(task, model, metric);
  const sharing = [...task.rows.keys()].filter((other) => scoreOf(task, other, metric).rank === rank);
  return rank === null ? "" : `${rank}${sharing.length > 1 ? "=" : ""}`;
}

const blankText = (row) => data.blanks[row.status] ?? "no value";
const direction = (metric) =>
  `${data.metrics[metric].higher_is_better ? "higher" : "lower"} ${data.metrics[metric].label} is better`;
const fullName = (task) => (task.plain && !task.name.includes(task.plain) ? `${task.name} (${task.plain})` : task.name);
/** The task whose fits a task's times are those of. */
const timedFor = (board, task) => (task.timed ? task : named(board.tasks, task.whole ?? board.timed));
