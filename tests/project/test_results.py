"""The published scores and tables, and the pages that quote and link to them."""

import re
import shutil
from statistics import fmean

import pytest

import benchmark
from benchmark.registry import Catalogue
from benchmark.registry.settings import resolve
from benchmark.statistics.ranks import contests
from benchmark.statistics.results import timing_caveat
from benchmark.store.folder import Folder
from benchmark.store.records import Board, mean_score
from benchmark.suites import find_suite
from tests.conftest import ROOT

README = (ROOT / "README.md").read_text(encoding="utf-8")
README_COLUMNS = {
    "RandSP": ("counties", "randsp"),
    "GeoSP": ("counties", "geosp"),
    "OppSP": ("counties", "oppsp"),
    "Abroad": ("world", "from-others"),
    "Redistribution": ("synthetic", "q2@1"),
    "Reversal": ("synthetic", "q3@1"),
}
DOUBLED = {
    "synthetic": ["raw-count-mlp", "gmel", "netgan", "transflower"],
    "counties": ["opflow", "pair-alloc-mlp", "scale-aware-mlp", "groupdro", "vrex", "irm", "dann"],
}
"""The models that ship twice the steps that they were searched with, as docs/tuning.md says."""
PROBE_OF = {"context-mlp": "scale-aware-mlp", "field-mlp": "pair-alloc-mlp"}
"""These controls take their probes' winners."""
RUNNERS_UP = sorted(path.name for path in ROOT.glob("results/runner-up-*"))
TIMED = [("synthetic", "base"), ("world", "from-tracts"), ("world", "from-others")]
TIMED += [("counties", "RandSP"), ("counties", "OppSP")]


@pytest.fixture(scope="module")
def cells():
    return benchmark.load_results().cells


def tables(folder):
    return {path.name: path.read_text(encoding="utf-8") for path in folder.glob("tables/*.md")}


def test_the_stored_scores_give_the_published_tables(cli, tmp_path):
    for part in ("scores", "entries", "carried", "timed", "tuned", *RUNNERS_UP):
        shutil.copytree(ROOT / "results" / part, tmp_path / "copy" / part)
    cli("report", "copy")
    assert tables(tmp_path / "copy") == tables(ROOT / "results") != {}


def test_every_published_run_was_made_or_repeated_by_the_present_code(cells):
    assert not {(str(cell.board), cell.model) for cell in cells if cell.edited}
    runs = [run for cell in cells for own in cell.runs.values() for run in own]
    assert runs and not {run.model for run in runs if run.carried}


def test_no_published_run_failed_or_is_missing(cells):
    assert {cell.status for cell in cells} == {"ok", "not-applicable"}


def promised_seeds(cell):
    if cell.entry.about.deterministic and not (
        cell.entry.draws_world or "survey" in cell.board.given
    ):
        return 1
    if str(cell.condition) == "from-others":
        return 30
    if str(cell.condition) == "geosp":
        return 9
    if cell.board.inputs == "geography":
        return 5
    if cell.model == "wedan-no-log-average":
        return 15
    return {"synthetic": 30, "world": 10, "counties": 30}[cell.board.suite]


def test_published_cells_have_the_seeds_that_the_docs_promise(cells):
    scored = [cell for cell in cells if cell.status != "not-applicable"]
    short = [cell for cell in scored if len(cell.runs) < promised_seeds(cell)]
    assert scored
    assert [(str(cell.board), str(cell.condition), cell.model) for cell in short] == []


def test_runners_up_have_the_code_and_the_seeds_of_their_winners():
    """With fewer seeds, a verdict could change for want of evidence alone."""
    folders = [benchmark.load_results(ROOT / "results" / name) for name in RUNNERS_UP]
    cells = [cell for folder in folders for cell in folder.cells]
    assert cells and all(len(cell.runs) >= promised_seeds(cell) for cell in cells)
    assert not {cell.model for cell in cells if cell.edited}


def test_every_synthetic_claim_is_judged_under_all_its_runners_up():
    page = (ROOT / "results/reproduction.md").read_text(encoding="utf-8")
    counts = re.findall(r"^\| Q\d: .* \| (\d+) of (\d+) run", page, re.MULTILINE)
    assert len(counts) == 12 and all(run == known for run, known in counts)


def test_published_costs_come_from_one_timing_run(cells):
    said = {
        (str(c.board), c.label): timing_caveat(c.scored) for c in contests(cells) if not c.ablated
    }
    for place in TIMED:
        assert said[place].startswith("Times come from one timing run"), f"{place}: make timing"


def test_the_published_folder_stays_small_enough_to_clone():
    size = sum(path.stat().st_size for path in (ROOT / "results").rglob("*.*"))
    assert size < 55e6, "join the appended packs: merge results --out results --compact"


def test_the_readmes_scores_are_the_published_ones(cells):
    published = {
        (str(cell.board), str(cell.condition), cell.model): cell for cell in cells if cell.runs
    }
    (table,) = re.findall(r"^\| Model \|.*?\n\n", README, re.DOTALL | re.MULTILINE)
    head, _, *rows = (line.strip("| ").split(" | ") for line in table.strip().splitlines())
    assert head[2:] == list(README_COLUMNS) and len(rows) > 5
    for name, _, *quoted in rows:
        found = [published.get((*place, name.strip("`"))) for place in README_COLUMNS.values()]
        assert quoted == [as_quoted(cell) if cell else "–" for cell in found], name


def as_quoted(cell):
    scores = cell.values("row_kl").values()
    return f"{sum(scores) / len(scores):.3f}"


@pytest.mark.parametrize("page", sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]))
def test_links_lead_to_files_and_headings(page):
    for link, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / link if link else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def doubled(settings):
    sizes = {"steps", "topology_steps", "trees"} & settings.keys()
    return settings | {name: 2 * settings[name] for name in sizes}


def test_every_synthetic_model_that_gains_from_twice_the_training_gets_it():
    folder = Folder(ROOT / "results")
    trials, gains = folder.runs({"tune:synthetic"}).values(), {}
    for name, own in folder.document("tuned", Board("synthetic"))["models"].items():
        search = own["base"]
        longer = doubled(search["settings"])
        if longer != search["settings"] and "backbone" not in search:
            runs = [run for run in trials if (run.model, run.settings) == (name, longer)]
            assert sorted(run.seed for run in runs) == sorted(2 * search["seeds"]), name
            risk = fmean(mean_score(run.tests["held-out"], "row_kl") for run in runs)
            gains[name] = min(trial["row_kl"] for trial in search["trials"]) - risk
    assert {name for name, gain in gains.items() if gain > 0.005} == set(DOUBLED["synthetic"])


def test_each_training_set_of_world_had_one_budget_and_ships_its_winners(cells):
    searches = Folder(ROOT / "results").document("tuned", Board("world"))["models"]
    catalogue, world = Catalogue(), find_suite("world")
    rows = {cell.model: cell.entry.about for cell in cells if cell.board == Board("world")}
    tunable = {name for name in rows if getattr(catalogue[name].load(), "search_space", {})}
    assert tunable - {"portable", "opflow-no-robust-loss"} == searches.keys()
    assert {rows[name].trials for name in searches} == {10}
    shared = {"opflow-no-robust-loss": searches["opflow"], "field-mlp": searches["pair-alloc-mlp"]}
    for name, own in (searches | shared).items():
        assert len(own) == 7
        for training, search in own.items():
            assert (len(search["trials"]), search["folds"], len(search["seeds"])) == (10, 2, 1)
            won = min(search["trials"], key=lambda trial: trial["row_kl"])["settings"]
            shipped = resolve(catalogue[name].load(), world.presets_of(training), {})
            differing = {key for key in won if shipped[key] != won[key]}
            assert differing == ({"risk"} if "no-robust" in name else set()), (name, training)


def test_the_quoted_first_trials_are_stored_runs_of_the_settings_that_searches_start_from():
    page = (ROOT / "docs/tuning.md").read_text(encoding="utf-8")
    quoted = {
        row[0]: row[1:] for row in re.findall(r"^\| `(\S+)` \| (\S+) \| (\S+) \|$", page, re.M)
    }
    stored, catalogue = {}, Catalogue()
    for cell in benchmark.load_results(ROOT / "results/first-trials").cells:
        start = resolve(catalogue[cell.model].load(), find_suite("world").search_presets, {})
        assert [run.settings for run in cell.runs[9]] == [start] * len(cell.runs[9])
        stored.setdefault(cell.model, {})[str(cell.condition)] = as_quoted(cell)
    assert len(quoted) == 11
    assert quoted == {
        name: (own["from-others"], own["from-tracts"]) for name, own in stored.items()
    }


def test_a_users_task_on_world_gets_settings_that_no_source_chose():
    model, world = Catalogue()["pair-alloc-mlp"].load(), find_suite("world")
    searches = Folder(ROOT / "results").document("tuned", Board("world"))["models"]
    start = searches["pair-alloc-mlp"]["from-others/ew"]["trials"][0]["settings"]
    assert resolve(model, world.presets_of("mine"), {}) == start
    assert resolve(model, world.search_presets, {}) == start
    assert resolve(model, world.presets_of("from-others/ew"), {}) != start


@pytest.mark.parametrize(("suite", "searched"), [("synthetic", "base"), ("counties", "randsp")])
def test_published_models_had_one_budget_and_ship_their_winners(cells, suite, searched):
    models = {name: listing.load() for name, listing in Catalogue().items()}
    searches = Folder(ROOT / "results").document("tuned", Board(suite))["models"]
    tunable = {name for name, model in models.items() if getattr(model, "search_space", {})}
    published = {cell.model for cell in cells if cell.board.suite == suite} & tunable
    served = {*searches, *PROBE_OF}
    assert published and published <= served
    assert {name for name in tunable if suite in models[name].tuning_trials} == served
    for name in served:
        own, model = searches[PROBE_OF.get(name, name)], models[name]
        trials = own[searched]["trials"]
        assert (len(trials), own[searched]["folds"], model.tuning_trials[suite]) == (10, 2, 10)
        assert len(own[searched]["seeds"]) == (3 if suite == "synthetic" else 1)
        risks = {searched: [trial["row_kl"] for trial in trials]}
        risks |= {t: one["row_kl"] for t, one in own[searched].get("serves", {}).items()}
        assert len(risks) == (11 if suite == "counties" else 1)
        for training, risk in risks.items():
            won = trials[risk.index(min(risk))]["settings"]
            if PROBE_OF.get(name, name) in DOUBLED[suite]:
                won = doubled(won)
            shipped = resolve(model, find_suite(suite).presets_of(training), {})
            assert {key: shipped[key] for key in won} == won, (name, training)
