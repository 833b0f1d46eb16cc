"""What the report's figures show, read back from Matplotlib's objects."""

import io
import itertools
import math

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from benchmark.paper import PAPER, figures
from benchmark.report.figures import style, training
from benchmark.report.write import board_figures
from benchmark.statistics.ranks import contests
from benchmark.store.records import About
from benchmark.suites import Condition
from synthetic.suites import Synthetic
from tests import stored
from tests.stored import COUNTIES, HOSTILE, SYNTHETIC, WORLD, Runs, add_sweep, county_folds

RANDSP = Condition("randsp")


def of_board(runs, board, published=()):
    cells = runs.gathered()
    for cell in cells:
        cell.published = cell.model in published
    return [contest for contest in contests(cells) if contest.board == board]


def planned(board, illustration):
    return board_figures(board, illustration, PAPER)


def drawn(name, board):
    ((draw, *data),) = (rest for found, *rest in planned(board, {}) if found == name)
    with style.applied():
        return draw(*data)


def texts(figure):
    return [text.get_text() for text in figure.texts]


def counties(levels, **outcomes):
    runs = Runs()
    for model, level in levels.items():
        folds = county_folds(model, "randsp", level)
        runs.add(COUNTIES, model, RANDSP, folds, range(2), **outcomes.get(model, {}))
    return runs


@pytest.mark.parametrize(
    ("board", "illustration", "names"),
    [
        (COUNTIES, {"fips": []}, "ranking splits cost operators-opflow"),
        (SYNTHETIC, {"points": []}, "ranking studies q5 interventions"),
        (WORLD, {}, "ranking transfer cost"),
        (stored.GEOGRAPHY, {}, ""),
    ],
)
def test_a_board_gets_the_figures_that_it_has_data_for(board, illustration, names):
    own = of_board(stored.everything(), board)
    assert {name for name, *_ in planned(own, illustration)} == set(names.split())


def test_files_are_a_column_wide_in_colour_on_white_and_repeat():
    runs = Runs()
    add_sweep(runs, "opflow", "base", 0.2, severities=[0.0])
    board, shown = of_board(runs, SYNTHETIC), Synthetic().illustration()
    ((_, *figure),) = planned(board, shown)
    png, pdf = style.rendered(["png", "pdf"], *figure)
    assert [png, pdf] == style.rendered(["png", "pdf"], *figure)
    assert pdf.startswith(b"%PDF")
    assert b"/Type3" not in pdf
    image = np.asarray(Image.open(io.BytesIO(png)).convert("RGB"))
    assert image.shape[1] == 3.4 * 200
    assert image[0, 0].tolist() == [255] * 3
    assert np.ptp(image, axis=2).max() > 100


def test_the_ranking_draws_paired_gaps_and_leaves_a_poor_model_off_the_axis():
    board = of_board(counties({"poor": 20, "third": 0.4, "first": 0.3, "second": 0.32}), COUNTIES)
    figure = drawn("ranking", board)
    names = ["first", "second", "third", "poor"]
    assert [text for text in texts(figure) if text in names] == names
    (axes,) = figure.axes
    bars = {s[0, 1]: s[:, 0] for s in axes.collections[0].get_segments() if len(s) == 2}
    assert bars[2] == pytest.approx(board[0].paired("row_kl", "third", "first").difference[1:])
    assert axes.get_xlim()[1] < 0.2
    assert [line.get_ydata().tolist() for line in axes.lines[1:]] == [[0], [1, 2], [3]]


def test_cost_adds_prediction_and_fills_the_models_that_nothing_beats():
    times = {"a": (50, 10), "b": (1, 99), "c": (4, 1), "d": (6, 0)}
    outcomes = {m: {"fit_seconds": f, "predict_seconds": p} for m, (f, p) in times.items()}
    runs = counties({"d": 0.6, "c": 0.5, "b": 0.4, "a": 0.3}, **outcomes)
    fits, beaten, unbeaten = drawn("cost", of_board(runs, COUNTIES)).axes[0].lines
    assert fits.get_xdata().tolist() == [50, 1, 4, 6]
    assert beaten.get_xydata().tolist() == [[100, 1], [6, 3]]
    assert unbeaten.get_xydata().tolist() == [[60, 0], [5, 2]]


def test_names_carry_their_marks_and_the_notes_explain_them():
    shown = " ".join(texts(drawn("ranking", of_board(stored.everything(), COUNTIES, ["opflow"]))))
    for words in ("opflow (t10)", "pair-alloc-mlp §* (r, t4)", f"{HOSTILE} ‡*", "§ Not the ship"):
        assert words in shown


def test_equal_scores_get_strips_of_their_own():
    runs = Runs()
    for model in ("one", "twin"):
        add_sweep(runs, model, "q2", 0.3, 0.2)
    add_sweep(runs, "wild", "q2", 500)
    with style.applied():
        (axes,) = figures.every_model(figures.swept(of_board(runs, SYNTHETIC))).axes
    one, twin = axes.lines[:2]
    assert one.get_xdata().max() < twin.get_xdata().min()
    assert np.diff(twin.get_ydata()) == pytest.approx([0.1, 0.1], abs=0.005)
    assert axes.get_ylim()[1] < 1


@pytest.fixture(scope="module")
def crowd():
    runs = Runs()
    for at, model in enumerate(["opflow", "mine", *(f"a-rather-long-name-{n}" for n in range(36))]):
        about = About("user" if model == "mine" else "deep")
        add_sweep(runs, model, "q2", 0.3 + at / 999, severities=(0, 1), seeds=range(3), about=about)
    return of_board(runs, SYNTHETIC)


def test_a_crowd_leaves_the_studies_to_the_papers_models_and_the_users(crowd):
    assert [line.get_label() for line in drawn("studies", crowd).axes[0].lines] == [
        "opflow",
        "mine",
    ]
    assert len(drawn("severity", crowd).axes[0].lines) == 38


@pytest.mark.parametrize("name", ["ranking", "cost", "severity"])
def test_no_text_of_38_models_overlaps_or_leaves_the_figure(crowd, name):
    figure = drawn(name, crowd)
    renderer = FigureCanvasAgg(figure).get_renderer()
    boxes = [(text, text.get_window_extent(renderer)) for text in figure.texts if text.get_text()]
    assert all(figure.bbox.count_contains(box.get_points()) == 2 for _, box in boxes)
    level = [box.padded(-1) for text, box in boxes if not text.get_rotation()]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(level, 2))


def test_transfer_colours_each_set_by_its_ratio_to_gravity():
    figure = drawn("transfer", of_board(stored.everything(), WORLD))
    for axes in figure.axes[:2]:
        ratios = np.asarray(axes.collections[0].get_array()).reshape(4, 5)
        assert ratios == pytest.approx(np.outer([0.5, 5 / 8, 6 / 8, 1], np.ones(5)), abs=0.04)
    assert {"from-others", "from-tracts", "skill", *stored.SETS} <= set(texts(figure))


def test_transfer_shows_no_mean_of_fewer_sets_and_names_its_yardstick():
    runs = Runs()
    for model in ("one", "two"):
        folds = stored.world_folds(model, "from-tracts", 0.5, ["ew-work", "nz-work"])
        runs.add(WORLD, model, Condition("from-tracts"), folds, [0])
    cells, key = drawn("transfer", of_board(runs, WORLD)).axes
    blank = np.ma.getmaskarray(cells.collections[0].get_array()).reshape(2, 5)
    assert blank.tolist() == [[False, True, False, True, True]] * 2
    assert "median model" in key.get_xlabel()


def test_a_stage_starts_where_the_steps_start_over():
    curve = [[10, 3], [20, 2], [20, 9], [5, 8], [10, 7]]
    assert [len(stage) for stage in training.stages(curve)] == [2, 1, 2]


def test_a_sweep_shares_a_panel_and_stages_follow_each_other():
    swept = {"about": About(registered="net"), "curve": [[10, 0.5], [20, 0.4]]}
    outcomes = {
        "net[w=1]": swept,
        "net[w=2]": swept,
        "staged": {"curve": [[10, -3.0], [20, -4.0], [5, 1.0], [10, 2.0]]},
        "theirs": {"curve": [[1, 1.0]]},
    }
    runs = counties(dict.fromkeys([*outcomes, "law"], 0.3), **outcomes)
    sweep, staged = drawn("learning", of_board(runs, COUNTIES, published=["theirs"])).axes
    assert [text.get_text() for text in sweep.get_legend().texts] == ["net[w=1] *", "net[w=2] *"]
    lines = [line.tolist() for line in staged.collections[0].get_segments()]
    assert lines == [[[10, -3], [20, -4]], [[25, 1], [30, 2]]] * 2


def test_scores_that_overflow_or_vanish_are_drawn():
    runs = Runs()
    for model, level in {"a": 0.0, "b": 0.0, "c": 1e30, "d": math.inf, HOSTILE: 0.0}.items():
        for at in (Condition("q2", 0.0), Condition("q2", 1.0)):
            folds = {None: lambda _, level=level: [stored.row("env", level)]}
            runs.add(SYNTHETIC, model, at, folds, range(3), curve=[[1, level if level < 1 else 9]])
    names = []
    for name, draw, *data in planned(of_board(runs, SYNTHETIC), {}):
        assert style.rendered(["png"], draw, *data)[0].startswith(b"\x89PNG")
        names.append(name)
    assert names == ["ranking", "cost", "learning", "studies"]


def test_the_studies_show_the_model_that_has_the_most_ablations():
    runs = Runs()
    stored.add_synthetic(runs)
    for model, about in {"net": About("deep"), "less": About("deep", ablation_of="net")}.items():
        add_sweep(runs, model, "q2", 0.3, severities=[1.0], about=about)
    assert "(c) Q4: opflow with a part removed" in texts(
        drawn("studies", of_board(runs, SYNTHETIC))
    )


def test_the_studies_draw_scores_against_severity_on_shared_axes():
    first, second, _ = drawn("studies", of_board(stored.everything(), SYNTHETIC)).axes
    assert first.get_ylim() == second.get_ylim()
    x, y = second.lines[0].get_data()
    assert (x.tolist(), np.diff(y)) == ([0, 0.5, 1], pytest.approx([0.05, 0.05], abs=0.005))
