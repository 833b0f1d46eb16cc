// The dialog with everything about one model, on the task in view.
function section(title, pairs) {
  const items = pairs.filter(([, value]) => value).flatMap(([name, value]) => [element("dt", "", name), element("dd", "", value)]);
  return items.length ? [element("h3", "", title), element("dl", "", ...items)] : [];
}

function details(board, { task, tasks, metric, skills = [] }, model) {
  const row = task.rows.get(model);
  const { about } = row;
  const score = scoreOf(task, model, metric);
  const timed = timedFor(board, task);
  const fitted = timed.rows.get(model);
  const within = (half) => half !== null && `${number(score.mean)} ${margin(half, score.mean)}`;
  const p = score.p === null ? "" : `; corrected p ${score.p ? "= " : ""}${pText(score.p)}`;
  const text = (on, name) => element("span", "", ...scoreCell(on, model, name, "seedHalf")).textContent;
  const remarks = distinct(tasks.map((one) => one.rows.get(model).remark).filter(Boolean));
  const lines = [about.summary, ...marksOf(model, tasks).map((mark) => data.marks[mark]), ...about.notes.map(noteMeaning)];
  const full = board.models.has(about.full) ? about.full : null;
  const compare = element("button", "", `Compare with ${full ?? "another model"}`);
  compare.hidden = !board.models.has(model);
  compare.addEventListener("click", () => {
    change({ view: "compare", board: board.name, first: model, second: full, details: null });
    byId("second").focus();
  });
  const label = data.metrics[metric].label;
  return [
    ...lines.filter(Boolean).map((line) => element("p", "", line)),
    compare,
    ...section(`${label} on ${fullName(task)}, with 95% intervals`, [
      ["Mean", score.mean === null ? blankText(row) : number(score.mean)],
      ["Rank", rankText(task, model, metric)],
      ["Over seeds", within(score.seedHalf)],
      ["Over test regions and seeds", within(score.wideHalf)],
      ["Gap to the best", score.gap !== null && `${signed(score.gap)} ${margin(score.gapHalf, score.gap)}${p}`],
      ["Seeds", row.seedText],
    ]),
    ...section(`${label} in every column, ± over seeds`, [
      ...(tasks.length > 1 ? tasks.map((one) => [fullName(one), text(one, metric)]) : []),
      ...skills.map(({ heading, cell }) => [heading, cell(model)[0]]),
    ]),
    ...section(`Scores on ${task.name}, ± over seeds`, row.seeds ? task.metrics.map((name) => [data.metrics[name].label, text(task, name)]) : []),
    ...section(`Cost on ${timed.name}`, [["Time, as in the table", duration(fitted?.seconds ?? null)], ["Of which", fitted?.cost]]),
    ...section("About", [
      ["Family", about.family], ["Citation", about.citation], ["Chooses among", about.members.join(", ")],
      ["Tuning trials", about.trials], ["Remark", remarks.join("; ")],
    ]),
    ...Object.entries(board.details[row.details]).flatMap(([title, facts]) => section(title, Object.entries(facts))),
  ];
}

function drawDetails(board, view) {
  const dialog = byId("details");
  if (view?.task?.rows.has(state.details)) {
    byId("details-name").textContent = state.details;
    byId("details-body").replaceChildren(...details(board, view, state.details));
    if (!dialog.open) {
      dialog.showModal();
      dialog.scrollTop = 0;
    }
  } else if (dialog.open) {
    dialog.close();
    [...byId("rows").querySelectorAll("button")].find((button) => button.textContent === byId("details-name").textContent)?.focus();
  }
}
