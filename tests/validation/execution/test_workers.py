"""Worker processes on this machine."""

import itertools
import os
import subprocess
import sys
import time

import psutil
import pytest

from validation.execution.workers import Workers

# Each job starts a program that has a child of its own, and then stays in compiled code with Python's lock.
BUSY_STUDY = """
import ctypes, sys
from validation.execution.processes import GuardedProcess
from validation.execution.workers import Workers

def work(job):
    program = GuardedProcess(["sh", "-c", "sleep 60 & echo started; wait"])
    ctypes.PyDLL(None).sleep(60)

with Workers(int(sys.argv[1])) as workers:
    list(workers.run(work, range(2), 2))
"""


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("count", [1, 2])
def test_all_processes_end_when_the_main_process_is_killed(count):
    with subprocess.Popen([sys.executable, "-c", BUSY_STUDY, str(count)], stdout=subprocess.PIPE) as main:
        for _ in range(count):
            assert main.stdout.readline() == b"started\n"
        descendants = psutil.Process(main.pid).children(recursive=True)
        assert [each.name() for each in descendants].count("sh") >= count
        main.kill()
    deadline = time.monotonic() + 10
    while any(map(is_running, descendants)) and time.monotonic() < deadline:
        time.sleep(0.02)
    assert not [each for each in descendants if is_running(each)]


def test_only_the_job_that_kills_its_worker_is_lost():
    with Workers(2) as workers:
        found = dict(workers.run(lambda job: os._exit(1) if job == 2 else -job, range(6), 6))
    assert found == {0: 0, 1: -1, 2: None, 3: -3, 4: -4, 5: -5}


def test_a_worker_that_dies_by_chance_costs_nothing(tmp_path):
    def work(job):
        if job == 2 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return -job

    with Workers(2) as workers:
        assert dict(workers.run(work, range(6), 6)) == {job: -job for job in range(6)}


@pytest.mark.parametrize("count", [1, 2])
def test_jobs_are_taken_only_as_they_are_needed(count):
    jobs = itertools.count()
    with Workers(count) as workers:
        assert len(list(itertools.islice(workers.run(abs, jobs, 10**9), 20))) == 20
    assert next(jobs) <= 24
