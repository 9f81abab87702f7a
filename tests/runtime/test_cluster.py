"""A sweep on a Dask cluster of this machine's own."""

import os
import pickle
import signal

import numpy as np
import pytest
from support.cli import run, sets

import fesgen
from fesgen.runtime.sweeps.workers import _run_remotely

SHORT = {"simulation.duration": 20, "simulation.settle": 1}
RIDE = fesgen.load("paper").with_values(SHORT)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard": False}}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_the_command_writes_the_same_file_through_a_scheduler(client, tmp_path):
    command = ("sweep", "paper", *sets(SHORT), "--vary", "controller.ks=1,3000,2")
    run(*command, "-o", tmp_path / "here").succeeded()
    run(*command, "-o", tmp_path / "there", "--scheduler", client.scheduler.address).succeeded()
    assert (tmp_path / "there/sweep.csv").read_bytes() == (tmp_path / "here/sweep.csv").read_bytes()


@pytest.mark.thorough
def test_a_worker_killed_mid_sweep_loses_no_rider(client):
    victim, killed_at = min(client.run(os.getpid).values()), []

    def kill_once(share):
        if not killed_at:
            os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
            killed_at.append(share)

    vary = {"cycle.load": np.linspace(0.2, 1.5, 128)}
    runs = fesgen.sweep(RIDE, vary, client=client, progress=kill_once)
    assert killed_at[0] < 0.5 and victim not in client.run(os.getpid).values()
    assert not any(runs["failure"]) and runs.csv() == fesgen.sweep(RIDE, vary).csv()


LAW = """
from fesgen.library import Law

class UserLaw(Law):
    def effort(self, tracking):
        return {} + tracking.breakaway
"""


@pytest.mark.thorough
def test_workers_follow_a_users_file_that_has_changed_and_refuse_one_that_is_not_the_callers(client, tmp_path):
    law, vary = tmp_path / "law.py", {"cycle.load": [0.5, 0.8]}
    for effort in (0.4, 0.5):
        law.write_text(LAW.format(effort))
        ride = fesgen.load("standard").with_values(SHORT | {"controller.kind": str(law)})
        assert fesgen.sweep(ride, vary, client=client).csv() == fesgen.sweep(ride, vary).csv()
    with pytest.raises(fesgen.FesgenError, match="not this computer's"):
        client.submit(_run_remotely, pickle.dumps((ride, ())), "of another file", vary).result()


@pytest.mark.thorough
def test_a_lost_cluster_leaves_its_finished_runs_for_this_computer_to_go_on_from(tmp_path):
    distributed, vary = pytest.importorskip("distributed"), {"cycle.load": np.linspace(0.2, 1.5, 400)}
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard": False}}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster.scheduler_address, set_as_default=False, timeout=2) as client,
        pytest.raises(fesgen.FesgenError, match="The cluster failed") as lost,
    ):
        fesgen.sweep(RIDE, vary, client=client, checkpoint=tmp_path, progress=lambda _: cluster.close())
    resumed = fesgen.sweep(RIDE, vary, checkpoint=tmp_path)
    assert resumed.notes[-1].startswith(f"{len(lost.value.finished)} runs") and not any(resumed["failure"])
