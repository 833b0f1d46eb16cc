"""Killed drivers, dying workers, full disks and damaged files, with real processes."""

import os
import random
import signal
import sys
import time

import pytest

from benchmark.store.folder import Folder
from tests.processes import contents, scores, stored, summary, wait_until, workers_in

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals and limits")

# Root ignores permissions unless it gives up CAP_DAC_OVERRIDE, which any process may do.
OBEYING_PERMISSIONS = """
import ctypes, runpy
libc, header, sets = ctypes.CDLL(None), (ctypes.c_uint32 * 2)(0x20080522), (ctypes.c_uint32 * 6)()
assert libc.capget(header, sets) == 0
sets[0] &= ~2
assert libc.capset(header, sets) == 0
runpy.run_module("benchmark", run_name="__main__")
"""


def fill_disk(command, room):
    """From now on the command's writes fail once a file has `room` bytes, for root too."""
    import resource

    resource.prlimit(command.process.pid, resource.RLIMIT_FSIZE, (room, room))


def score_files(lab):
    return {path: path.read_bytes() for path in Folder(lab.out).score_files()}


def test_killing_the_driver_twenty_times_loses_nothing_and_leaves_no_worker(lab):
    chance, seeds = random.Random(7), 40
    lab.run("--out", "calm", seeds=seeds)
    hold = lab.hold(seeds - 1)  # However slow this test is, each driver has work left.
    kept = {}
    for _ in range(20):
        driver = lab.start(seeds=seeds, jobs=chance.choice([1, 1, 2]))
        # Either at some point of starting up, or among the runs that are being stored.
        goal = min(len(kept) + chance.choice([0, 1, 1, 1, 2]), seeds - 1)
        driver.wait_until(lambda n=goal: len(Folder(lab.out).score_files()) >= n, "runs are stored")
        time.sleep(chance.uniform(0, 0.02 if goal > len(kept) else 0.8))
        driver.process.kill()
        driver.finish(status=-signal.SIGKILL)
        wait_until(lambda: not workers_in(lab.folder), "the workers are gone")
        assert score_files(lab).items() >= kept.items()
        kept = score_files(lab)
        assert [run.status for run in stored(lab.out)] == ["ok"] * len(kept)

    hold.unlink()
    lab.fitted()
    lab.run(seeds=seeds)
    assert len(lab.fitted()) == seeds - len(kept)
    assert scores(lab.out) == scores(lab.folder / "calm")
    assert summary(lab.out) == summary(lab.folder / "calm")
    assert not list((lab.out / "scores").rglob("*.partial"))


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_driver_takes_even_a_stuck_worker_with_it(lab, stop):
    lab.set_faults({1: "hang"})
    driver = lab.start(models="faulty", seeds=3)
    driver.wait_until(lambda: len(lab.fits()) == 2 and stored(lab.out), "the model hangs")
    assert len(workers_in(lab.folder)) == 1
    os.killpg(driver.process.pid, stop)  # A terminal signals the whole group.
    if stop == signal.SIGINT:
        assert "repeat the same command to resume" in driver.finish(status=130)
        assert not workers_in(lab.folder)
    else:
        driver.finish(status=-stop)
        wait_until(lambda: not workers_in(lab.folder), "the worker is gone")
    assert [(run.seed, run.status) for run in stored(lab.out)] == [(0, "ok")]


def test_a_model_that_takes_its_worker_down_fails_alone_and_is_retried(lab):
    causes = {
        "segfault": "Segmentation fault",
        "exit-0": "exit status 0",
        "exit-3": "exit status 3",
        "fork-and-exit": "exit status 4",
        "killed": "Killed, perhaps for lack of memory",
        "hang": "ran past --timeout 4 seconds",
        "nan": "NaN",
    }
    lab.set_faults(dict(enumerate(causes)))
    choices = {"models": "faulty,decay", "seeds": 8, "jobs": 2}
    lab.run("--timeout", 4, status=1, **choices)
    failed = {(run.model, run.seed): run.cause for run in stored(lab.out) if run.status != "ok"}
    assert len(stored(lab.out)) == 16 and len(failed) == 7
    for seed, cause in enumerate(causes.values()):
        assert cause in failed["faulty", seed]
    wait_until(lambda: not workers_in(lab.folder), "the workers and their children are gone")

    lab.set_faults({})
    lab.fitted()
    lab.run(**choices)
    assert lab.fitted() == sorted(failed)
    cells = summary(lab.out)
    assert cells["faulty", "base"] == cells["decay", "base"] | {"model": "faulty"}


def test_a_second_writer_is_refused_while_readers_are_not(lab):
    hold = lab.hold(1)
    first = lab.start()
    first.wait_until(lambda: stored(lab.out), "a run is stored")
    for second in (lab.order(models="uniform"), ["merge", "runs"]):
        assert "Another command is writing to runs" in lab.call(*second, status=2).err
    assert "1 of 2 runs are missing" in lab.run("--dry-run").out
    hold.unlink()
    first.finish()
    assert {cell: row["seeds"] for cell, row in summary(lab.out).items()} == {
        ("decay", "base"): "2"
    }


def test_a_disk_that_fills_up_midway_harms_nothing(lab):
    hold = lab.hold(1)
    # Without -B, Python could leave a truncated bytecode file in the checkout.
    driver = lab.launch("-B", "-m", "benchmark", *lab.order(seeds=3))
    driver.wait_until(lambda: stored(lab.out), "a run is stored")
    before = contents(lab.out)
    fill_disk(driver, room=900)  # Enough for the log, but not for a run.
    hold.unlink()
    output = driver.finish(status=2)
    assert "Cannot write runs/scores/quick/decay/base-seed1" in output and "Free some" in output
    assert contents(lab.out) == before and not workers_in(lab.folder)

    lab.fitted()
    lab.run(seeds=3)
    assert lab.fitted() == [("decay", 1), ("decay", 2)]


def test_a_full_disk_harms_neither_a_merge_nor_prepared_data(lab, data_home):
    lab.import_towns()
    lab.run()
    before = contents(lab.out), contents(data_home)
    assert "Cannot write runs/scores" in lab.launch_cramped("merge", "runs").finish(status=2)
    assert f"Cannot write {data_home}" in lab.launch_cramped(*lab.IMPORT).finish(status=2)
    assert (contents(lab.out), contents(data_home)) == before


def test_a_read_only_folder_is_named_before_any_training_and_can_still_be_read(lab):
    def call(*arguments, status):
        return lab.launch("-c", OBEYING_PERMISSIONS, *arguments).finish(status)

    lab.run()
    lab.fitted()
    before = contents(lab.out)
    paths = [lab.out, *lab.out.rglob("*")]
    for path in paths:
        path.chmod(0o555 if path.is_dir() else 0o444)
    try:
        for out in ("runs", "runs/new"):
            output = call(*lab.order("--out", out, seeds=3), status=2)
            assert f"Cannot write {out}: Permission denied" in output
        output = call("report", status=2)
        assert "Row-KL" in output and "Cannot write runs/" in output
        call("merge", "runs", "--out", "copy", status=0)
    finally:
        for path in paths:
            path.chmod(0o755)
    assert lab.fitted() == [] and contents(lab.out) == before
    assert scores(lab.folder / "copy") == scores(lab.out)


def flipped(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


DAMAGE = [flipped, lambda content: content[:-20], lambda content: b"", lambda content: b"[1]"]


def test_damaged_score_files_are_named_and_only_their_runs_repeated(lab):
    lab.run(seeds=5)
    lab.fitted()
    whole, damaged = scores(lab.out), Folder(lab.out).score_files()[:4]
    for path, damage in zip(damaged, DAMAGE, strict=True):
        path.write_bytes(damage(path.read_bytes()))
    warnings = lab.run(seeds=5).err
    assert all(f"{path.name}: it is damaged" in warnings for path in damaged)
    assert lab.fitted() == [("decay", seed) for seed in range(4)]
    assert scores(lab.out) == whole and "damaged" not in lab.run(seeds=5).err


def test_a_damaged_pack_or_entry_costs_only_its_model(lab):
    lab.run(models="decay,chatty")
    lab.call("merge", "runs")
    whole, table = scores(lab.out), summary(lab.out)
    (pack,), (entry,) = lab.out.rglob("decay-*.parquet"), lab.out.rglob("chatty-*.json")
    pack.write_bytes(broken := flipped(pack.read_bytes()))
    entry.write_text(entry.read_text()[:50])
    lab.fitted()
    warnings = lab.run(models="decay,chatty").err
    assert f"{pack.name}: it is damaged" in warnings and f"{entry.name}: it is damaged" in warnings
    assert lab.fitted() == [("decay", 0), ("decay", 1)]
    lab.call("merge", "runs")
    assert (scores(lab.out), summary(lab.out), pack.read_bytes()) == (whole, table, broken)


@pytest.mark.parametrize("name", ["flows.npy", "manifest.json"])
def test_damaged_prepared_data_is_named_and_harms_no_score(lab, data_home, name):
    lab.import_towns()
    lab.run(suite="towns", seeds=1)
    lab.fitted()
    before, (path,) = contents(lab.out), data_home.rglob(name)
    whole = path.read_bytes()
    for damage in DAMAGE:
        path.write_bytes(damage(whole))
        message = lab.run(suite="towns", status=2).err
        assert f"{path} is damaged" in message and "data import" in message
    assert contents(lab.out) == before

    lab.import_towns()
    lab.run(suite="towns", seeds=1)
    assert lab.fitted() == []
