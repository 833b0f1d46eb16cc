// Choosing a board and a view, and drawing the page around its table.
const VIEWS = { overview, ranking, compare, evidence };
const GUIDES = ["definitions", "add"];
const hasYours = ({ models }) => [...models.values()].some(({ yours }) => yours);
const withEvidence = data.boards.filter((board) => board.evidence.length);
const items = (lines) => lines.filter(Boolean).map((parts) => element("li", "", ...[parts].flat()));

function currentBoard() {
  const boards = shown.view === "evidence" ? withEvidence : data.boards;
  const usual = named(boards, state.board) ?? boards.find(hasYours);
  const suite = offer("suite", [...new Map(boards.map((board) => [board.suite, board.title]))], usual?.suite);
  const tracks = boards.filter((board) => board.suite === suite);
  return named(tracks, offer("board", tracks.map(({ name, track }) => [name, track]), tracks.includes(usual) ? usual.name : suite));
}

function linkTo(board, task, ...children) {
  const link = element("a", "", ...children);
  link.href = addressOf({ view: "ranking", suite: board.suite, board: board.name, task: task.name });
  return link;
}

/** A card for each suite: what its data is, and which models lead on it. */
function highlights() {
  const usual = data.boards.filter((board) => board.name === board.suite);
  return usual.sort((a, b) => a.drawsWorld - b.drawsWorld).map((board) => {
    const leaders = board.shownFirst.map((name) => named(board.tasks, name)).flatMap((task) => {
      const mean = (model) => scoreOf(task, model, "row_kl").mean;
      const best = [...task.rows.keys()].filter((model) => scoreOf(task, model, "row_kl").rank === 1).sort((a, b) => mean(a) - mean(b));
      if (!best.length) return [];
      const tied = best.length > 3 ? `${best.length - 1} others` : best.slice(1).join(" and ");
      const on = linkTo(board, task, board.drawsWorld ? task.plain || task.label : fullName(task));
      return [element("p", "", "Best on ", on, ": ", element("b", "", best[0]), `, Row-KL ${number(mean(best[0]))}`, tied ? `, tied with ${tied}.` : ".")];
    });
    return element("li", "", element("h2", "", board.title), element("p", "quiet", board.meaning), ...leaders);
  });
}

/** The tasks and sets, of any suite, that the search names. */
function places() {
  const usual = data.boards.filter((board) => board.name === board.suite);
  return usual.flatMap((board) => {
    const found = board.tasks.filter((task) => !task.ablated && isSought(task.label, task.plain, task.whole ? task.meaning : ""));
    const strongest = new Map(found.map((task) => [task.name.split("@")[0], task]));
    return [...strongest.values()].map((task) => [`${board.title}: `, linkTo(board, task, fullName(task))]);
  });
}

function drawScores() {
  const board = currentBoard();
  const view = VIEWS[shown.view](board);
  for (const id of CONTROLS) byId(id).parentElement.hidden = !view.controls.includes(id) || (id === "board" && byId(id).length < 2);
  const other = state.metric !== shown.metric && Object.hasOwn(data.metrics, state.metric);
  const warnings = [...(shown.view === "evidence" ? [] : board.warnings), ...(other ? [`This data has no ${data.metrics[state.metric].label}.`] : [])];
  byId("caption").replaceChildren(element("b", "", `${board.title}. `), view.caption);
  byId("warning").textContent = warnings.join(" ");
  byId("warning").hidden = !warnings.length;
  byId("places").replaceChildren(...items(view.controls.includes("search") && state.search.trim().length > 1 ? places() : []));
  byId("key").replaceChildren(...items(view.key));
  byId("legend").replaceChildren(...items(view.legend));
  drawTable(board, view);
  drawDetails(board, view);
}

function draw() {
  const offered = [...byId("views").children].filter(({ hidden }) => !hidden).map(({ dataset }) => dataset.view);
  shown = { view: offered.includes(state.view) ? state.view : state.task ? "ranking" : "overview" };
  for (const button of byId("views").children) button.ariaCurrent = button.dataset.view === shown.view ? "page" : null;
  for (const id of GUIDES) byId(id).hidden = id !== shown.view;
  byId("highlights").hidden = shown.view !== "overview";
  byId("scores").hidden = GUIDES.includes(shown.view) || !data.boards.length;
  if (byId("scores").hidden) drawDetails();
  else drawScores();
}

for (const id of CONTROLS) {
  byId(id).addEventListener("input", () => {
    const typing = id === "search" && Boolean(state.search && byId(id).value);
    change({ view: shown.view, ...consequences(id), [id]: byId(id).value }, typing);
  });
}
for (const button of byId("views").children) {
  button.hidden = button.dataset.view === "evidence" && !withEvidence.length;
  button.addEventListener("click", () => change({ view: button.dataset.view }));
}
byId("close").addEventListener("click", () => change({ details: null }));
byId("details").addEventListener("cancel", (event) => {
  event.preventDefault();
  change({ details: null });
});
let width = innerWidth;
window.addEventListener("resize", () => width !== (width = innerWidth) && draw());
window.addEventListener("popstate", restore);
byId("highlights").append(...highlights());
restore();
