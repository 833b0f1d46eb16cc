// The reader's choices. They live in the address, so that Back undoes one and a link keeps them.
const byId = (id) => document.getElementById(id);
const CONTROLS = [...document.querySelectorAll(".controls :is(select, input)")].map(({ id }) => id);

/** What was asked for. A view that cannot offer a choice leaves it here for the next. */
let state = {};
/** What the menus show. */
let shown = {};

/** Fills a menu with names or [value, label] pairs, and gives the value that it shows. */
function offer(id, choices, preferred) {
  const options = choices.map((choice) => (Array.isArray(choice) ? choice : [choice, choice]));
  const values = options.map(([value]) => value);
  const menu = byId(id);
  const listed = JSON.stringify(options);
  if (menu.dataset.listed !== listed) {
    menu.replaceChildren(...options.map(([value, label]) => new Option(label, value)));
    menu.dataset.listed = listed;
  }
  menu.value = shown[id] = [state[id], preferred].find((value) => values.includes(value)) ?? values[0];
  return shown[id];
}

const addressOf = (choices) => `#${new URLSearchParams(Object.entries(choices).filter(([, value]) => value))}`;

/** Takes one step. A step that `continues` the last, as typing does, is undone with it. */
function change(changes, continues = false) {
  Object.assign(state, changes);
  if (addressOf(state) !== location.hash) history[continues ? "replaceState" : "pushState"](null, "", addressOf(state));
  draw();
}

function restore() {
  const asked = new URLSearchParams(location.hash.slice(1));
  state = Object.fromEntries(["view", ...CONTROLS, "sort", "reversed", "details"].map((id) => [id, asked.get(id)]));
  byId("search").value = state.search ??= "";
  draw();
}

/** What else a choice in a menu settles. */
function consequences(id) {
  if (id === "first") return { second: shown.second };
  if (id === "second") return { first: shown.first };
  if (id === "columns") return { focus: null, task: null };
  if (id === "focus") return { sort: null, reversed: null, task: null };
  return {};
}
