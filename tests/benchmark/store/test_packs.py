"""Packs: Parquet that other programs read, with every digit unless it is made compact."""

import math
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import benchmark
from benchmark.api.folders import merge
from benchmark.store import packs, scores
from benchmark.store.folder import Folder
from benchmark.store.records import Board, Record, as_columns
from hatch_build import condensed
from tests import stored
from tests.conftest import ROOT
from tests.processes import contents


def random_runs(seeds=20, regions=200):
    random = np.random.default_rng(0)
    for seed in range(seeds):
        rows = [
            {"env": f"{number:05}", "group": "ab"[number % 2], "zones": number}
            | {name: float(random.lognormal()) for name in ("row_kl", "rmse")}
            for number in range(regions)
        ]
        rows[0] |= {"row_kl": math.nan, "rmse": math.inf}
        yield Record(Board("x"), "m", "t", seed, {}, "c", "d", tests={"base": as_columns(rows)})


def test_every_kind_of_run_comes_back_as_it_was(tmp_path):
    folder = Folder(tmp_path)
    stored.everything().store(folder)
    for run in random_runs(2):
        folder.add(run)
    before = folder.records()
    merge(tmp_path, tmp_path)
    assert {path.suffix for path in folder.score_files()} == {".parquet"}
    assert folder.records() == before
    assert type(next(iter(folder.records().values())).validation) is dict


def test_pandas_reads_a_pack_as_a_row_for_each_seed_and_environment(tmp_path):
    runs = list(random_runs(3, 5))
    frame = pd.read_parquet(scores.write_pack(tmp_path, runs)).query("part == 'test'")
    assert len(frame) == 15 and set(frame.model) == {"m"} and set(frame.condition) == {"base"}
    assert frame.set_index(["seed", "env"]).row_kl[2, "00003"] == runs[2].tests["base"]["row_kl"][3]


def test_a_compact_pack_is_half_the_size_and_keeps_each_groups_mean(tmp_path):
    runs = list(random_runs())
    whole, compact = (scores.write_pack(tmp_path, runs, compact=c) for c in (False, True))
    assert compact.stat().st_size < 0.5 * whole.stat().st_size
    before, after = (pd.read_parquet(path).query("part == 'test'") for path in (whole, compact))
    means = [
        frame.groupby(["seed", "group"])[["row_kl", "rmse"]].mean() for frame in (before, after)
    ]
    pd.testing.assert_frame_equal(*means, rtol=1e-9, atol=0)
    np.testing.assert_allclose(after.row_kl, before.row_kl, rtol=2e-3)


def test_a_training_set_with_few_seeds_keeps_more_digits_than_one_with_many(tmp_path):
    runs = [*random_runs(10), *(replace(run, training="few") for run in random_runs(9))]
    paths = (scores.write_pack(tmp_path, runs, compact=c) for c in (False, True))
    before, after = (pd.read_parquet(path).query("part == 'test'") for path in paths)
    worst = (after.row_kl / before.row_kl - 1).abs().groupby(before.training).max()
    assert worst["few"] < 5e-5 < worst["t"] < 2e-3


def test_compacting_a_compact_pack_loses_nothing_more(tmp_path):
    once = scores.write_pack(tmp_path, list(random_runs()), compact=True)
    assert scores.write_pack(tmp_path, scores.read(once), compact=True) == once


def thirty_seeds():
    """Regions differ much more than their seeds do, as the counties' scores do."""
    random = np.random.default_rng(0)
    usual = random.lognormal(size=1000)
    values = usual * (
        1 + 0.03 * random.normal(size=(30, 1000)) + 0.01 * random.normal(size=(30, 1))
    )
    values[:, 0], values[3, 1], values[4, 2] = math.nan, math.nan, math.inf
    places = {"env": [f"{n:05}" for n in range(1000)], "group": ["a", "b"] * 500}
    tests = ({"base": places | {"rmse": own.tolist(), "mae": [0.0] * 1000}} for own in values)
    runs = [Record(Board("x"), "m", "t", s, {}, "c", "d", tests=t) for s, t in enumerate(tests)]
    return values, packs.as_table([vars(run) for run in runs], scores.FORMAT)


def test_a_compact_pack_of_thirty_seeds_takes_under_twelve_bits_a_score():
    values, table = thirty_seeds()
    assert 8 * len(packs.as_bytes(packs.shortened(table))) / values.size < 12


def test_a_compact_pack_is_compressed_harder_than_another_with_the_same_digits(tmp_path):
    runs = [Record(**run) for run in packs.runs_in(thirty_seeds()[1])]
    compact = scores.write_pack(tmp_path, runs, compact=True)
    plain = scores.write_pack(tmp_path, scores.read(compact))
    assert compact.stat().st_size < 0.98 * plain.stat().st_size


def test_a_wheels_pack_keeps_both_margins_and_the_spread_between_seeds():
    before, table = thirty_seeds()
    runs = packs.runs_in(packs.from_bytes(packs.as_bytes(condensed(table))))
    after = np.array([run["tests"]["base"].numbers("rmse") for run in runs])
    assert runs[4]["tests"]["base"]["rmse"][:3] == [None, after[4, 1], math.inf]
    assert runs[4]["tests"]["base"]["mae"] == [0.0] * 1000
    before, after = (np.ma.masked_invalid(one) for one in (before, after))
    assert (before.mask == after.mask).all()
    for group in (slice(0, None, 2), slice(1, None, 2)):
        np.testing.assert_allclose(after[:, group].mean(1), before[:, group].mean(1), rtol=1e-6)
    np.testing.assert_allclose(after.mean(0)[1:], before.mean(0)[1:], rtol=3e-3)
    assert after.var(0).sum() == pytest.approx(before.var(0).sum(), rel=0.02)


def test_a_further_seed_adds_under_two_bits_for_each_region_to_a_wheels_pack():
    _, table = thirty_seeds()
    first = table.filter(table["seed"].to_numpy() == 0)
    one, thirty = (len(packs.as_bytes(condensed(own))) for own in (first, table))
    assert 8 * (thirty - one) / (29 * 1000) < 2


def test_a_compact_run_still_tells_a_repeat_from_one_changed_digit(lab):
    lab.run(seeds=1)
    lab.call("merge", "runs", "--compact")
    assert "are the same" in lab.call("repeat", "--plugin", lab.plugin).out
    lab.edit("steering.py", "POWER = 2", "POWER = 2.0000002")
    assert "1 changed" in lab.call("carry-over", "--plugin", lab.plugin, status=1).out


@pytest.mark.parametrize("version", "123")
def test_an_earlier_folder_is_repacked_whole(tmp_path, version):
    path = shutil.copytree(ROOT / "tests/fixtures/formats" / version / "results", tmp_path / "old")
    before = Folder(path).records()
    merge(path, path)
    assert Folder(path).records() == before and not list(path.rglob("*.jsonl.*"))


def test_a_pack_of_a_later_release_is_named(tmp_path):
    path = scores.write_pack(tmp_path / "scores", [replace(next(random_runs(1)), seed=1)])
    pq.write_table(pq.read_table(path).replace_schema_metadata({packs.KEY: "99"}), path)
    with pytest.raises(benchmark.InputError, match="format version 99"):
        Folder(tmp_path).records()


def test_asking_again_for_what_is_packed_changes_no_file(lab):
    lab.run(models="decay,gravity")
    lab.call("merge", "runs")
    before = contents(lab.out)
    lab.run(models="gravity,decay", seeds=1)
    lab.run("--no-report", models="decay")
    lab.call("merge", "runs", "--prune", "--append")
    assert contents(lab.out) == before
