// One task, with both intervals and the gap to the best.
function ranking(board) {
  const inView = chosenColumns(board).tasks.includes(state.focus) ? state.focus : chosenColumns(board).lead;
  const task = named(board.tasks, offer("task", board.tasks.map((one) => [one.name, fullName(one)]), inView));
  const metric = offerMetrics(task.metrics);
  const models = matching([task]);
  const score = (model) => scoreOf(task, model, metric);
  const axis = axisOfScores(models.map(score), metric);
  const half = (id, heading) => ({ id, kind: "half", heading, cell: (model) => [margin(score(model)[id], score(model).mean)] });
  const gap = (model) => (score(model).gap === null ? [] : [signed(score(model).gap), " ", element("small", "margin", margin(score(model).gapHalf, score(model).gap))]);
  const plotted = (model) => score(model).mean !== null && { value: score(model).mean, wide: score(model).wideHalf, narrow: score(model).seedHalf };
  const scored = models.filter((model) => score(model).mean !== null);
  return {
    task,
    tasks: [task],
    metric,
    key: [meaningOf(task), task.whole && meaningOf(named(board.tasks, task.whole)), ...keyOf([task], models, metric)],
    controls: ["suite", "board", "task", "metric", "family", "search"],
    caption: `${fullName(task)}: ${direction(metric)}. Models scored: ${scored.length} of ${models.length}.`,
    columns: [
      rankColumn(task, metric),
      modelColumn([task]),
      {
        id: "score",
        leads: true,
        heading: data.metrics[metric].label,
        key: (model) => score(model).mean,
        descending: data.metrics[metric].higher_is_better,
        cell: (model) => scoreCell(task, model, metric),
      },
      plotColumn(axis, plotted),
      half("seedHalf", "Over seeds"),
      !board.drawsWorld && half("wideHalf", "Over regions and seeds"),
      { id: "gap", heading: "Gap to the best", cell: gap },
      { id: "seeds", heading: "Seeds", key: (model) => task.rows.get(model).seeds || null, cell: (model) => [task.rows.get(model).seedText] },
      timeColumn(board, task),
    ],
    rows: models,
    ties: [(model) => merit(score(model).mean, metric)],
    legend: [
      `Line: the 95% interval over seeds.${board.drawsWorld ? "" : " Band: over test regions and seeds."} The gap is paired, so its interval is often narrower; it is not corrected for multiple comparisons.`,
      scored.some((model) => score(model).mean > axis.to || score(model).mean < axis.from) && "An arrow: beyond the end of the axis.",
      ...rankNotes(board, task),
      ...caveats([task], models, metric),
    ],
  };
}

/** Scores far worse than the rest are left off the axis, so that the rest can be read. */
function axisOfScores(scores, metric) {
  const known = scores.filter(({ mean }) => mean !== null).sort((a, b) => merit(a.mean, metric) - merit(b.mean, metric));
  if (!known.length) return { ticks: [] };
  const [best, middle] = [known[0].mean, known[Math.floor((known.length - 1) / 2)].mean];
  const reach = Math.max(4 * Math.abs(middle - best), 0.6 * Math.abs(best));
  const near = known.filter(({ mean }) => Math.abs(mean - best) <= reach);
  const ends = near.flatMap(({ mean, seedHalf, wideHalf }) => {
    const half = Math.min(Math.max(seedHalf, wideHalf), reach / 2);
    return [Math.max(mean - half, 0), mean + half];
  });
  return axisOver(ends);
}
