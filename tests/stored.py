"""A results folder of made-up scores, with every kind of gap in it."""

import zlib

import numpy as np

from benchmark.evidence import SIZES
from benchmark.metrics import METRICS
from benchmark.statistics.cells import gather
from benchmark.store.records import About, Board, Entry, Record, Request, as_columns
from benchmark.suites import Condition

HOSTILE = "=a_b&<i>%"
WORDS = r"</script><img src=x onerror=alert(1)> $x^2$ \end{table} {#~} | --set [é] 東"
COUNTIES, SYNTHETIC, WORLD = Board("counties"), Board("synthetic"), Board("world")
GEOGRAPHY = Board("counties", inputs="geography")
SETS = {"ew-work": 8, "ew-moves": 8, "nz-work": 4, "be-work": 1}
"""The made-up world's sets, with their numbers of regions."""
DIVISIONS = ("mountain", "pacific", "new-england")
WHEN = "2026-01-01T00:00:00"
CURVES = {"operator_curves": {"benefit": {"label": "o", "x": [0, 1, 2], "y": [0, 0.7, 1]}}}


def noise(*names):
    """A standard normal draw that depends on nothing but the names."""
    return np.random.RandomState(zlib.crc32(repr(names).encode())).standard_normal()


def row(env, row_kl, **described):
    """Other metrics follow Row-KL, so a model that is better is better on all."""
    scores = {
        name: 1 - row_kl / 2 if m.higher_is_better else 3 * row_kl for name, m in METRICS.items()
    }
    plain = {"env": env, "group": None, "stratum": None, "zones": 80, "origins": 80}
    return plain | described | scores | {"row_kl": row_kl}


class Runs:
    """Entries and records, as `run` would have left them."""

    def __init__(self):
        self.entries, self.records = {}, []

    def add(self, board, model, condition, folds, seeds, about=None, changed=None, **outcome):
        """`folds` maps a fold to a function from the seed to rows, a cause of failure or None."""
        about = about or About()
        entry = Entry(board, model, about, [], board.suite == "synthetic")
        entry.averages_groups = list(SETS) * (board.suite == "world")
        entry = self.entries.setdefault((board, model), entry)
        request = Request(*condition, {}, list(seeds), changed or {}, outcome.pop("asked", WHEN))
        request.by_hand = outcome.pop("by_hand", {})
        entry.requests.append(request)
        outcome = {
            "data": "repaired-data",
            "fit_seconds": len(model) / 2,
            "finished": WHEN,
        } | outcome
        for fold, rows_of in folds.items():
            for seed in seeds:
                record = Record(
                    board,
                    model,
                    f"{condition}/{fold}",
                    seed,
                    {"width": 32},
                    "code",
                    fold=fold,
                    **outcome,
                )
                request.variants[record.training] = record.key.variant
                rows = rows_of(seed)
                if isinstance(rows, tuple):
                    record.status, record.cause = rows
                elif rows:
                    origins = {r["env"]: r["by_origin"] for r in rows if "by_origin" in r}
                    record.origin_scores = {str(condition): origins} if origins else {}
                    rows = [{k: v for k, v in r.items() if k != "by_origin"} for r in rows]
                    record.tests = {str(condition): as_columns(rows)}
                    record.validation = as_columns(rows[:2])
                if rows:
                    self.records.append(record)

    def gathered(self):
        return gather(list(self.entries.values()), {record.key: record for record in self.records})

    def store(self, folder):
        for entry in self.entries.values():
            folder.enter(entry)
        for record in self.records:
            folder.add(record)


def county_folds(model, task, level, spoil=lambda seed: False):
    def fold(numbers):
        return lambda seed: (
            spoil(seed)
            if spoil(seed) is not False
            else [
                row(
                    f"{number:05d}",
                    level
                    + 0.05 * abs(noise(number))
                    + 0.01 * noise(model, number)
                    + 0.002 * noise(model, task, seed),
                    group=DIVISIONS[number % 3],
                    stratum=("dispersed", "concentrated")[number % 2] if task == "oppsp" else None,
                    zones=(10, 11, 200, 201)[number % 4],
                    origins=(10, 11, 200, 201)[number % 4],
                )
                for number in numbers
            ]
        )

    if task == "geosp":
        return {name: fold(range(at, 36, 3)) for at, name in enumerate(DIVISIONS)}
    return {None: fold(range(20) if task == "randsp" else range(16, 36))}


def add_counties(runs):
    law = About("classical", "A law.", "Wilson (1971)", deterministic=True, allocates_only=True)
    opflow = About("opflow", "Operators.", "Liu et al.", trials=10)
    probe = About("probe", notes=["reduced"], trials=4)
    for task in ("randsp", "geosp", "oppsp"):
        seeds, at = range(2 if task == "geosp" else 4), Condition(task)
        runs.add(COUNTIES, "gravity", at, county_folds("gravity", task, 0.5), [0], law)
        folds = county_folds("opflow", task, 0.3)
        runs.add(COUNTIES, "opflow", at, folds, seeds, opflow, diagnostics=CURVES)
        refusal = county_folds("", task, 0, lambda _: ("not-applicable", "it needs the same zones"))
        runs.add(COUNTIES, "share-stable", at, refusal, [0], About("floor"))
    randsp, oppsp = Condition("randsp"), Condition("oppsp")
    runs.add(
        COUNTIES, "pair-alloc-mlp", randsp, county_folds("pair", "randsp", 0.301), range(4), probe
    )
    unfinished = county_folds("pair", "oppsp", 0.25, lambda seed: None if seed == 3 else False)
    runs.add(COUNTIES, "pair-alloc-mlp", oppsp, unfinished, range(4), probe, {"steps": 5})
    crash = county_folds("", "randsp", 0, lambda _: ("failed", f"ValueError: {WORDS}\ntraceback"))
    runs.add(COUNTIES, "gmel", randsp, crash, range(2), About("deep"))
    outside = About(HOSTILE, WORDS, WORDS, external=True, notes=[WORDS])
    runs.add(COUNTIES, HOSTILE, randsp, county_folds("outside", "randsp", 0.4), [0], outside)
    given = Board("counties", 0, "outflows")
    runs.add(given, "gravity", randsp, county_folds("gravity", "randsp", 0.1), [0], law)
    runs.add(GEOGRAPHY, "opflow", randsp, county_folds("wide", "randsp", 0.27), range(3), opflow)
    runs.add(Board("tune:counties"), "opflow", randsp, county_folds("trial", "randsp", 0.01), [0])


def add_sweep(
    runs, model, task, start, rise=0.0, severities=(0.0, 0.5, 1.0), seeds=range(5), about=None
):
    for severity in severities:

        def rows(seed, severity=severity):
            own = 0.002 * noise(model, task, severity, seed)
            return [row("env10", start + rise * severity + 0.03 * noise(seed) + own)]

        runs.add(SYNTHETIC, model, Condition(task, severity), {None: rows}, seeds, about)


def add_synthetic(runs):
    for task in ("q1", "q2", "q5"):
        add_sweep(runs, "opflow", task, 0.2, 0.1 * (task != "q1"), about=About("opflow"))
        add_sweep(runs, "raw-count-mlp", task, 0.5, 0.2, about=About("probe"))
    reduced = About("opflow", ablation_of="opflow")
    add_sweep(runs, "opflow-no-gates", "q2", 0.3, severities=[1.0], about=reduced)
    add_sweep(runs, "opflow-no-rank-prefix", "q2", 0.4, severities=[1.0], about=reduced)


def world_folds(model, task, level, sets=SETS):
    """Each set is harder than the last. That of one region has scores for its 30 origins."""

    def region(name, number, seed):
        mean = level * (1 + list(SETS).index(name) / 4) + 0.004 * noise(model, task, seed)
        if SETS[name] > 1:
            own = 0.05 * noise(name, number) + 0.01 * noise(model, name, number)
            return row(f"{name}/{number}", mean + own, group=name)
        origins = [mean + 0.1 * noise(at) + 0.02 * noise(model, at) for at in range(30)]
        by_origin = {"row_kl": origins, "row_cpc": [1 - value / 2 for value in origins]}
        return row(f"{name}/all", float(np.mean(origins)), group=name, by_origin=by_origin)

    def fold(names):
        return lambda seed: [region(name, at, seed) for name in names for at in range(SETS[name])]

    if task == "from-tracts":
        return {None: fold(list(sets))}
    sources = dict.fromkeys(name[:2] for name in sets)
    return {source: fold([name for name in sets if name[:2] == source]) for source in sources}


def add_world(runs):
    law = About("classical", deterministic=True, allocates_only=True)
    learned = {
        "pair-alloc-mlp": (0.5, About("probe", trials=10)),
        "opflow": (0.6, About("opflow", trials=10)),
        "portable": (0.4, About("opflow", notes=["ours", "derived-features"])),
    }
    for task in ("from-tracts", "from-others"):
        runs.add(WORLD, "gravity", Condition(task), world_folds("gravity", task, 0.8), [0], law)
        for model, (level, about) in learned.items():
            runs.add(
                WORLD, model, Condition(task), world_folds(model, task, level), range(3), about
            )


def add_evidence(runs):
    """A survey level, which lacks the last set and counts its intervals' hits."""
    board, sets = Board("world", given="survey-1"), list(SETS)[:-1]
    for model, level in {"portable": 0.1, "survey-gravity": 0.3}.items():
        hits = {
            f"{kind}_from_{size}": n
            for kind, n in [("pairs", 10), ("covered", 8)]
            for size in SIZES
        }
        folds = {
            name: lambda seed, rows=rows, hits=hits: [row | hits for row in rows(seed)]
            for name, rows in world_folds(model, "from-others", level, sets).items()
        }
        runs.add(board, model, Condition("from-others"), folds, range(3), About("deep"))
        runs.entries[board, model].averages_groups = sets


def everything():
    runs = Runs()
    add_counties(runs)
    add_synthetic(runs)
    add_world(runs)
    for entry in runs.entries.values():  # Or a report would hold them against the installed code.
        entry.about.registered = "made-up"
    return runs
