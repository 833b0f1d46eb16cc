// Two models, paired on every task that both have run.
function compare(board) {
  const lead = named(board.tasks, board.overviews[0].lead);
  const level = (model) => (lead.rows.has(model) ? scoreOf(lead, model, "row_kl").mean : null) ?? Number.MAX_VALUE;
  const models = [...board.models.keys()];
  const bestFirst = [...models].sort((a, b) => level(a) - level(b));
  const first = offer("first", models, bestFirst.find((model) => board.models.get(model).yours) ?? bestFirst[0]);
  const { full } = board.models.get(first);
  const second = offer("second", models, board.models.has(full) ? full : bestFirst.find((model) => model !== first));
  const metric = offerMetrics(lead.metrics);
  const sides = (task) => [first, second].map((model) => task.rows.get(model)?.status ?? "missing");
  const tasks = board.tasks.filter((task) => first !== second && !sides(task).includes("missing"));
  const pair = (task) => pairOf(task, metric, first, second);
  const ends = tasks.map(pair).filter(Boolean).flatMap(({ difference, half }) => [difference - half, difference + half]);
  const side = (id, model) => ({ id, kind: "side", heading: model, cell: (task) => scoreCell(task, model, metric).map((node) => node.textContent) });

  function verdict(task) {
    if (!pair(task)) return "";
    const { difference, p } = pair(task);
    if (p === null) return "no test possible";
    if ([first, second].some((model) => scoreOf(task, model, metric).rank === null)) return "not ranked";
    return p >= 0.05 ? "no clear difference" : element("b", "", merit(difference, metric) < 0 ? first : second);
  }

  const said = (model) => {
    const about = board.models.get(model);
    const trials = about.trials ? [`${about.trials} tuning trial${about.trials > 1 ? "s" : ""}`] : [];
    const marks = marksOf(model, tasks);
    const notes = [...(marks.includes("†") ? ["only allocates"] : []), ...chipsOf(about, marks), ...trials];
    return notes.length > 0 && `${model}: ${notes.join(", ")}.`;
  };
  return {
    controls: ["suite", "board", "metric", "first", "second"],
    caption: `${first} minus ${second}; ${direction(metric)}.`,
    key: [],
    empty: first === second ? "Choose two different models." : "These two have no task in common. An ablation is compared only with its full model and that model's other ablations.",
    columns: [
      { id: "task", heading: "Task", names: true, cell: (task) => [element("div", task.whole ? "set" : "", ...titled(task.label, task.plain))] },
      side("first", first),
      side("second", second),
      {
        id: "difference",
        heading: "Difference",
        cell: (task) => (pair(task) ? [signed(pair(task).difference), " ", element("small", "margin", margin(pair(task).half, pair(task).difference))] : []),
      },
      plotColumn(axisOver([0, ...ends]), (task) => pair(task) && { value: pair(task).difference, wide: pair(task).half }),
      { id: "p", heading: "p", cell: (task) => [pText(pair(task)?.p ?? null)] },
      { id: "verdict", heading: "Better", cell: (task) => [verdict(task)] },
    ].map((column) => ({ ...column, stays: true })),
    rows: tasks,
    ties: [],
    legend: [
      `The difference is paired ${board.drawsWorld ? "on the seeds that both models have" : "on the same test regions"}. ± and band: its 95% interval.`,
      "p is two-sided and not corrected for other comparisons: among many pairs, about one in twenty equal ones will seem to differ. Ranks are corrected, so they can tie where this view does not.",
      tasks.some((task) => verdict(task) === "not ranked") && "Not ranked: too few seeds, or counts that come from the shared outflow rule.",
      said(first),
      said(second),
      ...caveats(tasks, [first, second], metric),
    ],
  };
}
