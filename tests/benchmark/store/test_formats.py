"""Files that earlier releases wrote still open, and those of later ones are left alone.

Never regenerate a folder in `fixtures/formats`: a new format version gets one beside it.
"""

import gzip
import lzma
import shutil

import pandas as pd
import pytest

import benchmark
from benchmark.store import scores
from benchmark.store.folder import Folder
from benchmark.store.records import Board, mean_score
from benchmark.suites import prepared
from tests.conftest import ROOT
from tests.processes import contents, stored, summary

VERSION_1 = ROOT / "tests" / "fixtures" / "formats" / "1"
VERSION_2 = VERSION_1.with_name("2")


@pytest.fixture
def released(lab, data_home):
    shutil.copytree(VERSION_1 / "results", lab.out)
    shutil.copytree(VERSION_1 / "data", data_home)
    return lab


@pytest.mark.parametrize(
    ("model", "suffix", "row_kl"), [("uniform", ".gz", 0.4373265), ("gravity", ".xz", 0.01909673)]
)
def test_single_and_packed_scores_open(model, suffix, row_kl):
    held = Folder(VERSION_1 / "results").records_by_file()
    runs = [run for path in held if path.suffix == suffix for run in held[path]]
    runs = [run for run in runs if run.model == model]
    assert [(run.board, run.fold) for run in runs] == [(Board("towns"), k) for k in "123"]
    assert sum(mean_score(run.tests["regions"], "row_kl") for run in runs) / 3 == pytest.approx(
        row_kl
    )
    assert all(run.versions["numpy"] == "2.4.6" and run.fit_cpu_seconds > 0 for run in runs)


def test_entries_still_find_their_runs(released):
    assert "damaged" not in released.call("report").err
    cells = {model: (r["status"], r["mean"]) for (model, _), r in summary(released.out).items()}
    assert cells == {
        "uniform": ("ok", "0.437326507"),
        "gravity": ("ok", "0.0190967281"),
        "broken": ("failed", ""),
    }


def test_version_2_opens_with_its_tracks_curves_and_carried_runs():
    folder = Folder(VERSION_2 / "results")
    scores = benchmark.load_results(folder.path).scores.query("metric == 'row_kl'")
    assert dict(zip(scores.inputs, scores["mean"], strict=True)) == pytest.approx(
        {"standard": 0.0542403085, "geography": 0.0734342107}
    )
    runs = {(run.model, run.fold): run for run in folder.records().values()}
    assert runs["pair-alloc-mlp", "1"].curve[0] == [2, 0.22355]
    (link,) = folder.links()
    assert runs["decay", "1"].code == link.code != link.earlier
    decay = next(entry for entry in folder.entries() if entry.model == "decay")
    assert (decay.about.notes, decay.requests[0].by_hand) == (["a sample"], {"reach": 5.0})


def test_version_3_opens_with_its_columns_in_base_64():
    (path,) = Folder(VERSION_1.with_name("3") / "results").score_files()
    assert b'"places"' in lzma.decompress(path.read_bytes())
    (run,) = scores.read(path)
    assert run.tests["base"]["row_kl"] == [None, 0.0, *(round(k / 7, 6) for k in range(1, 19))]


def test_a_timing_run_opens():
    (timing,) = Folder(VERSION_1.with_name("3") / "results").timings(Board("quick")).values()
    assert (timing.processor, timing.device, timing.workers) == ("AMD EPYC", "cpu", 2)
    assert timing.costs["decay"]._asdict() == {
        "fit_seconds": 1.5,
        "predict_seconds": 0.25,
        "peak_memory_mb": 80,
    }


def test_documents_open():
    folder = Folder(VERSION_1 / "results")
    assert folder.documents() == [("tuned", Board("quick"))]
    search = folder.document("tuned", Board("quick"))["models"]["decay"]["base"]
    assert search["settings"] == {"reach": 1.0} and len(search["trials"]) == 2


def test_prepared_data_opens_and_runs(released):
    prepared.verify("towns")
    regions = prepared.load("towns").regions
    assert [seen.env.size for seen in regions.values()] == [5, 6, 7]
    assert sum(seen.flows.sum() for seen in regions.values()) == 7699
    first = regions["region0"]
    assert (first.env.zone_ids[0], first.env.population[0], first.flows[0, 1]) == ("r0z0", 1669, 11)
    released.run("--out", "new", suite="towns", seeds=1)
    assert [run.status for run in stored(released.folder / "new")] == ["ok"] * 3


def from_the_future(path):
    codec = {".gz": gzip, ".xz": lzma}.get(path.suffix)
    with codec.open(path) if codec else path.open("rb") as file:
        text = file.read().replace(b'"format":1', b'"format": 1')
    text = text.replace(b'"format": 1', b'"new": true, "format": 99', 1)
    path.write_bytes(codec.compress(text) if codec else text)


@pytest.mark.parametrize(
    ("pattern", "commands"),
    [
        ("runs/scores/towns/uniform/*-1-*.gz", ["run", "report", "merge"]),
        ("runs/scores/towns/*.xz", ["run", "report", "merge"]),
        ("runs/entries/towns/gravity-*", ["run", "report", "merge"]),
        ("runs/tuned/*", ["tuned", "tune", "merge"]),
        ("data-home/towns/manifest.json", ["run", "import"]),
    ],
)
def test_a_newer_format_is_named_and_nothing_is_touched(released, data_home, pattern, commands):
    lab = released
    lab.write_towns()
    (path,) = lab.folder.glob(pattern)
    from_the_future(path)
    before = contents(lab.out), contents(data_home)
    arguments = {
        "run": lab.order(suite="towns"),
        "tuned": lab.order("--tuned"),
        "tune": ["tune", *lab.order()[1:]],
        "report": ["report"],
        "merge": ["merge", "runs"],
        "import": lab.IMPORT,
    }
    for command in commands:
        message = lab.call(*arguments[command], status=2).err
        assert f"{path.name} has format version 99" in message and "Upgrade" in message
    assert (contents(lab.out), contents(data_home)) == before and not lab.fits()


def test_an_entry_of_version_3_and_a_search_of_version_2_open():
    folder = Folder(VERSION_1.with_name("4") / "results")
    (entry,) = folder.entries()
    assert (entry.model, entry.about.trained_on) == ("gravity", [])
    search = folder.document("tuned", Board("counties"))["models"]["gm-exp"]["randsp"]
    assert search["serves"]["oppsp"]["trial"] == 7


def test_a_parquet_pack_of_version_4_opens_also_in_pandas():
    (path,) = Folder(VERSION_1.with_name("4") / "results").score_files()
    (run,) = scores.read(path)
    expected = [None, 0.0, *(round(k / 7, 6) for k in range(1, 19))]
    assert list(run.tests["base"]["row_kl"]) == expected
    assert pd.read_parquet(path).query("part == 'test'")["row_kl"].tolist()[1:] == expected[1:]
