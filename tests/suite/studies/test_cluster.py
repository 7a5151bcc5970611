"""The sensitivity study on a real Dask cluster of two worker processes."""

import ctypes
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from esa_core.methods import METHODS
from esa_suite.studies.robustness import survival
from esa_suite.studies.sensitivity import Setting, executor_for, run_all

distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")

SMALL = Setting(size=12, angles=6, iterations=60)
SETTINGS = {
    "plain": SMALL,
    "noisy": replace(SMALL, noise=0.01),
    "reshuffled": replace(SMALL, order="reshuffled"),
    "relaxed": replace(SMALL, towards_limit=0.5),
}


def table(scheduler):
    images = np.random.default_rng(0).uniform(size=(4, 12, 12))
    jobs = [(setting, method) for setting in SETTINGS.values() for method in METHODS]
    with executor_for(scheduler) as executor:
        return survival(SETTINGS, run_all(jobs, images, executor), seeds=1, margin=0)


@pytest.mark.skipif(
    sys.platform == "win32" and hasattr(ctypes.windll.ntdll, "wine_get_version"),
    reason="Dask never starts under Wine, whose clock lacks the coarse tick that it waits for",
)
def test_the_table_is_the_same_even_if_a_worker_stops():
    local = table(None)
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options) as cluster, ThreadPoolExecutor(1) as background:
        assert_frame_equal(table(cluster.scheduler_address), local, check_exact=True)

        running = background.submit(table, cluster.scheduler_address)
        victim = next(iter(cluster.workers.values()))
        state = cluster.scheduler.workers[victim.worker_address]
        while len(state.processing) < 2 and not running.done():
            time.sleep(0.001)
        assert not running.done(), "the study ended before a worker could be stopped"
        victim.close_gracefully()  # which only tells its nanny not to start another
        victim.process.process.kill()
        assert_frame_equal(running.result(timeout=120), local, check_exact=True)
        assert state.address not in cluster.scheduler.workers
