// Drawing a view's table: sorted, and with as many columns as the screen holds.

/** Best first, unless reversed, and then by score. Rows without a value come last either way. */
function sorted({ rows, ties }, column) {
  const order = (a, b, way) => (a === b ? 0 : a === null ? 1 : b === null ? -1 : a < b ? -way : way);
  const keys = [...(column ? [[column.key, descends(column) ? -1 : 1]] : []), ...ties.map((key) => [key, 1])];
  return [...rows].sort((a, b) => keys.reduce((found, [key, way]) => found || order(key(a), key(b), way), 0));
}

const descends = (column) => Boolean(column.descending) !== Boolean(state.reversed);

function heading(column, sorting) {
  const content = titled(column.heading, column.subtitle);
  const cell = element("th", column.kind ?? column.id, ...content);
  cell.scope = "col";
  if (!column.key) return cell;
  const button = element("button", "", ...content);
  button.addEventListener("click", () => {
    const at = cell.cellIndex;
    const reversed = column === sorting && !state.reversed ? "yes" : null;
    change({ ...(column.focus ? { focus: column.focus, sort: null, task: null } : { sort: column.id }), reversed });
    byId("headings").rows[0].cells[at].firstChild.focus(); // Drawing has replaced this button.
  });
  cell.replaceChildren(button);
  if (column === sorting) cell.ariaSort = descends(column) ? "descending" : "ascending";
  return cell;
}

function drawTable(board, view) {
  const columns = view.columns.filter(Boolean);
  const sorting = columns.find(({ id, key }) => key && id === state.sort) ?? columns.find(({ leads }) => leads);
  function line(row) {
    const cells = columns.map((column) => {
      const cell = element(column.names ? "th" : "td", column.kind ?? column.id, ...column.cell(row));
      if (column.names) cell.scope = "row";
      return cell;
    });
    return element("tr", board.abouts.get(row)?.yours ? "yours" : "", ...cells);
  }
  const nothing = element("td", "nothing quiet", view.empty ?? "No model matches.");
  nothing.colSpan = columns.length;
  byId("table").className = shown.view;
  byId("headings").replaceChildren(element("tr", "", ...columns.map((column) => heading(column, sorting))));
  byId("rows").replaceChildren(...(view.rows.length ? sorted(view, sorting).map(line) : [element("tr", "", nothing)]));
  fit(columns, sorting);
}

/** Hides columns from the right until the rest fit. Scrolling sideways would lose the headings. */
function fit(columns, sorting) {
  const table = byId("table");
  const hidden = [];
  for (const [at, column] of [...columns.entries()].reverse()) {
    if (table.offsetWidth <= table.parentElement.clientWidth) break;
    if (column.stays || column.leads || column === sorting) continue;
    for (const row of table.rows) row.cells[at]?.toggleAttribute("hidden", true);
    hidden.unshift(column.heading);
  }
  byId("more").hidden = !hidden.length;
  byId("more").textContent = `No room for: ${hidden.join(", ")}. Select a model to see them.`;
}
