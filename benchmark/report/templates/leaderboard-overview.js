// Every model on several tasks, or at several levels of evidence, at once.
const chosenColumns = (board) => named(board.overviews, state.columns) ?? board.overviews[0];

function overview(board) {
  const chosen = named(board.overviews, offer("columns", board.overviews.map(({ name }) => name)));
  const tasks = chosen.tasks.map((name) => named(board.tasks, name));
  const view = sideBySide(board, tasks, chosen.lead, chosen.skills);
  const explained = new Map(tasks.filter((task) => !task.whole).map((task) => [task.meaning, meaningOf(task)]));
  view.controls.push("board", board.overviews.length > 1 && "columns");
  view.key.unshift(...explained.values());
  view.legend.unshift(...tasks.filter((task) => task.whole).map(meaningOf));
  return view;
}

function evidence(board) {
  const chosen = named(board.evidence, offer("levels", board.evidence.map(({ name }) => name)));
  const view = sideBySide(board, chosen.tasks, chosen.tasks.at(-1).name, []);
  view.controls.push("levels");
  view.key.unshift(`Each column tells the models more about the test region. ${chosen.meaning}`, ...chosen.notes);
  return view;
}

function sideBySide(board, tasks, usual, overall) {
  const lead = named(tasks, offer("focus", tasks.map((task) => [task.name, task.plain ? `${task.label}: ${task.plain}` : task.label]), usual));
  const metric = offerMetrics(tasks[0].metrics);
  const kinds = [["wideHalf", "regions and seeds"], ["seedHalf", "seeds alone"]];
  const half = board.drawsWorld ? "seedHalf" : offer("interval", kinds);
  const models = matching(tasks);
  const isMean = (task) => !task.whole && tasks.some(({ whole }) => whole);

  const scores = tasks.map((task) => ({
    id: `score:${task.name}`,
    kind: task === lead && tasks.length > 1 ? "score lead" : "score",
    heading: isMean(task) ? "Mean" : task.label,
    subtitle: isMean(task) ? "of the sets" : task.plain,
    focus: task.name,
    leads: task === lead,
    key: (model) => scoreOf(task, model, metric).mean,
    descending: data.metrics[metric].higher_is_better,
    cell: (model) => scoreCell(task, model, metric, half),
  }));
  const skills = overall.map(({ task, values }) => {
    const known = new Map(values);
    const key = (model) => known.get(model) ?? null;
    const heading = overall.length > 1 ? `Skill, ${task}` : "Skill";
    return { id: `skill:${task}`, kind: "skill", heading, key, descending: true, cell: (model) => [key(model) === null ? "" : number(key(model))] };
  });
  const seedsOf = (model) => tasks.map((task) => task.rows.get(model)).filter((row) => row.seeds).sort((a, b) => a.seeds - b.seeds);
  const seeds = {
    id: "seeds",
    heading: "Seeds",
    key: (model) => seedsOf(model)[0]?.seeds ?? null,
    cell(model) {
      const texts = seedsOf(model).map((row) => row.seedText).filter((text) => !text.startsWith("≥"));
      return [distinct([texts[0], texts.at(-1)]).join("–")];
    },
  };
  const trialsOf = (model) => lead.rows.get(model).about.trials;
  const trials = { id: "trials", heading: "Trials", key: trialsOf, cell: (model) => [trialsOf(model) ?? ""] };

  return {
    task: lead,
    tasks,
    metric,
    skills,
    controls: ["suite", tasks.length > 1 && "focus", "metric", !board.drawsWorld && "interval", "family", "search"],
    caption: `Ranked by ${fullName(lead)}; ${direction(metric)}. Models shown: ${models.length} of ${lead.rows.size}.`,
    key: keyOf(tasks, models, metric),
    columns: [rankColumn(lead, metric), modelColumn(tasks), ...scores, ...skills, seeds, trials, timeColumn(board, lead)],
    rows: models,
    ties: [lead, ...tasks].map((task) => (model) => merit(scoreOf(task, model, metric).mean, metric)),
    legend: [
      tasks.some((task) => task.label.includes("@")) && "After @ stands the severity of a task's shift, from 0 to 1.",
      intervalNote(board, lead, metric, half),
      ...distinct(overall.map(({ definition }) => definition)),
      ...rankNotes(board, lead),
      "Trials: how many settings were tried to choose the model's own. Select a model for its settings, cost and provenance.",
      ...caveats(tasks, models, metric),
    ],
  };
}

/** Says which interval is shown, and the range of the other kind. */
function intervalNote(board, task, metric, half) {
  if (board.drawsWorld) return "±: half the 95% interval over seeds, each of which draws other data.";
  const over = { wideHalf: "test regions and seeds", seedHalf: "seeds alone" };
  const other = half === "wideHalf" ? "seedHalf" : "wideHalf";
  const scores = [...task.rows.keys()].map((model) => scoreOf(task, model, metric)).filter((score) => score[other] !== null);
  scores.sort((a, b) => a[other] - b[other]);
  const ends = distinct([scores[0], scores.at(-1)].map((score) => score && margin(score[other], score.mean)));
  const rest = scores.length ? ` Over ${over[other]} it is ${ends.join(" to ")} on ${task.name}.` : "";
  return `±: half the 95% interval over ${over[half]}.${rest} With one seed, it cannot show how training varies.`;
}
