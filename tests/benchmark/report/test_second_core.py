"""Work on a second core. Each case has a process of its own, since a test runner has threads."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="needs Linux and two cores"
)
START = """
import os, threading, time, multiprocessing
from benchmark.report.write import aside, shared
here = os.getpid()
"""


def printed(program):
    done = subprocess.run(
        [sys.executable, "-c", START + program], capture_output=True, text=True, timeout=60
    )
    assert not done.stderr
    return done.stdout.strip()


def test_the_work_is_done_by_another_process():
    assert printed("with aside(os.getpid) as result: print(result() != here)") == "True"


def test_a_process_with_threads_does_it_itself():
    program = """
threading.Thread(target=time.sleep, args=(60,), daemon=True).start()
with aside(os.getpid) as result: print(result() == here)
"""
    assert printed(program) == "True"


@pytest.mark.parametrize("fault", ["os._exit(1)", "1 / 0"])
def test_work_that_fails_there_is_done_here(fault):
    program = f"with aside(lambda: os.getpid() == here or {fault}) as result: print(result())"
    assert printed(program) == "True"


def test_leaving_early_ends_the_work():
    program = "with aside(lambda: time.sleep(600)): pass\nprint(multiprocessing.active_children())"
    assert printed(program) == "[]"


JOBS = """
started, go = multiprocessing.Event(), multiprocessing.Event()
def job(at):
    if at == 0 and os.getpid() != here:
        started.set(), go.wait(30), {then}
    if at == 1:
        go.set()
    os.write(1, b"+")
    return at, os.getpid() == here
with shared([lambda at=at: job(at) for at in range(3)]) as results:
    started.wait(30)
    print(results())
"""


def test_this_process_takes_the_jobs_that_the_other_has_not_reached_and_none_twice():
    assert printed(JOBS.format(then="None")) == "+++[(0, False), (1, True), (2, True)]"


def test_a_job_that_was_taken_and_lost_is_done_here():
    assert printed(JOBS.format(then="os._exit(1)")) == "+++[(0, True), (1, True), (2, True)]"


def test_no_jobs_have_no_results():
    assert printed("with shared([]) as results: print(results())") == "[]"
