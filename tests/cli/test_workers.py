"""Certificates do not depend on who does the work, nor on whether a worker survives."""

import json
import multiprocessing
import os
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from usage import COMMAND, EVERY_KIND, SMALL, contents, run, run_apart, write

import certbchd as cb
from certbchd.api import batches, crew, spreading
from certbchd.core.arithmetic import back_end
from certbchd.core.workers import Context

CLAIM = cb.Inequality("sin(3*x*y) + cos(x + y^2) + (x^2 + y^2)/9 > -1.7", {"x": (-3, 3), "y": (-3, 3)})


class Watched(Executor):
    """Counts the tasks, and makes the second one `mishap` instead."""

    def __init__(self, executor, mishap=None):
        self.executor, self.mishap, self.count = executor, mishap, 0

    def submit(self, *task):
        self.count += 1
        return self.mishap(*task) if self.mishap and self.count == 2 else self.executor.submit(*task)


@pytest.fixture(autouse=True)
def eager(monkeypatch):
    """Small problems stand in for large ones."""
    monkeypatch.setattr(batches, "_WORTH_SENDING_SECONDS", 1e-7)
    monkeypatch.setattr(batches, "_CHUNKS_IN_A_BATCH", 3)


@pytest.fixture(scope="module")
def alone():
    return cb.prove(None, CLAIM)


def processes(count):
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("pool", [ThreadPoolExecutor, processes])
def test_within_and_across_claims(pool, alone, monkeypatch):
    problem = cb.load(write("p.toml", EVERY_KIND))
    expected = problem.prove()
    with pool(2) as executor:
        searching, checking = Watched(executor), Watched(executor)
        assert cb.prove(None, CLAIM, executor=searching) == alone
        assert cb.check(alone.certificate, executor=checking) == alone
        assert searching.count > checking.count > 1
        assert problem.prove(executor=executor) == expected
        monkeypatch.setattr(spreading, "_SHORT_SECONDS", 1e-9)  # every claim counts as long, and shares out its boxes
        assert problem.prove(executor=executor) == expected


def test_jobs_and_hash_seeds():
    write("p.toml", EVERY_KIND)
    for jobs in ("1", "2"):
        done = run_apart([*COMMAND, "prove", "p.toml", "--out", jobs, "--jobs", jobs, "--json"], PYTHONHASHSEED=jobs)
        # Whether binary64 checks first, and says so, depends on the machine's speed.
        warnings = [line for line in done.err.splitlines() if "confirming in Arb" not in line]
        assert (done.status, warnings) == (0, []) and json.loads(done.out)
    assert contents("1") == contents("2")


def test_a_process_dies(alone):
    with processes(1) as pool, pytest.warns(RuntimeWarning, match="a worker failed"):
        assert cb.prove(None, CLAIM, executor=Watched(pool, lambda *task: pool.submit(os._exit, 1))) == alone
    problem = cb.load(write("p.toml", SMALL))
    with pytest.warns(RuntimeWarning, match="a worker failed"):
        assert problem.prove(executor=pool) == problem.prove()


def test_a_task_never_returns(alone, monkeypatch):
    monkeypatch.setattr(crew, "PATIENCE_SECONDS", 0.1)
    monkeypatch.setattr(spreading, "_SHORT_SECONDS", 0.1)
    problem = cb.load(write("p.toml", SMALL))
    with ThreadPoolExecutor(1) as pool:
        with pytest.warns(RuntimeWarning, match="a worker failed"):
            assert cb.prove(None, CLAIM, executor=Watched(pool, lambda *task: Future())) == alone
        with pytest.warns(RuntimeWarning, match="a worker failed"):
            assert problem.prove(executor=Watched(pool, lambda *task: Future())) == problem.prove()


def die_once(marker, function, *arguments):
    if not marker.exists():
        marker.touch()
        os._exit(1)
    return function(*arguments)


def test_dask_with_a_worker_lost_midway(alone, capsys, tmp_path):
    distributed = pytest.importorskip("distributed")
    write("p.toml", SMALL)
    run(capsys, "prove", "p.toml", "--out", "alone")
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=2, local_directory=tmp_path, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        remote = ["--scheduler", cluster.scheduler_address]
        assert run(capsys, "prove", "p.toml", "--out", "dask", *remote).status == 0
        assert run(capsys, "check", "dask", *remote).status == 0
        assert contents("dask") == contents("alone")
        executor = client.get_executor(pure=False)
        losing = Watched(executor, lambda *task: executor.submit(die_once, tmp_path / "died", *task))
        assert cb.prove(None, CLAIM, executor=losing) == alone and (tmp_path / "died").exists()


def test_dask_with_every_worker_lost(alone, monkeypatch, tmp_path):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(crew, "_DESERTED_SECONDS", 0.3)
    monkeypatch.setattr(crew, "PATIENCE_SECONDS", float("inf"))
    problem = cb.load(write("p.toml", SMALL))
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        distributed.LocalCluster(
            n_workers=1, processes=False, protocol="tcp", local_directory=tmp_path, **options
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        executor = client.get_executor(pure=False)
        assert problem.prove(executor=executor) == problem.prove()
        cluster.scale(0)
        while client.nthreads():
            time.sleep(0.05)
        with pytest.warns(RuntimeWarning, match="no worker is left"):
            assert problem.prove(executor=executor) == problem.prove()
        with pytest.warns(RuntimeWarning, match="no worker is left") as warned:
            assert cb.prove(None, CLAIM, executor=executor) == alone
        assert sum("no worker" in str(warning.message) for warning in warned) == 1


@pytest.mark.parametrize("starts", [[0], [0, 0], [1, 0]])
def test_the_checker_notices_chunks_that_are_missing_or_misplaced(starts):
    class Careless(Context):
        def chunks(self, method, setting, arrays, heavy_rows):
            return ((start, (np.ones(1, bool),)) for start in starts)

    with pytest.raises(RuntimeError, match="chunks"):
        Careless(back_end()).map(None, 0, np.zeros(2))
