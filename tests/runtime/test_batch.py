"""A batch gives each rider what a simulation of that rider alone gives."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
from support.riders import standard

import fesgen
from fesgen.runtime.sweeps.batch import Batch

RIDE = standard({"simulation.settle": 5}, 15)


@cache
def batch():
    return Batch(RIDE)


def run(columns, **options):
    return batch().run({key: np.array(values, dtype=float) for key, values in columns.items()}, **options)


def summary(outcomes, rider):
    return {key: outcomes[key][rider] for key in batch().summary_keys}


def alone(columns, rider):
    return fesgen.simulate(RIDE.with_values({key: float(values[rider]) for key, values in columns.items()}))


@pytest.mark.parametrize(
    "columns",
    [
        {"cycle.load": np.linspace(0.2, 2, 11), "rider.muscle.delay": np.linspace(0.15, 0.07, 11)},
        {"controller.radial_weight": [0, 0.9, 0], "rider.thigh.length": [0.43, 0.45, 0.47]},
        {"simulation.duration": [8, 12, 8], "simulation.step": [0.001, 0.001, 0.002]},
        {"simulation.start_angle_deg": [100]},
    ],
    ids=["more riders than lanes", "own patterns", "own clocks", "one rider"],
)
def test_each_row_is_that_riders_own_summary(columns):
    outcomes = run(columns)
    assert not any(outcomes["failure"]) and np.isnan(outcomes["failure_time_s"]).all()
    for rider in range(len(outcomes["failure"])):
        assert summary(outcomes, rider) == pytest.approx(alone(columns, rider).summary, rel=1e-6)


def test_refused_and_failed_riders_have_reasons_and_leave_the_others_alone():
    columns = {
        "cycle.crank_x": [0.68, 2, 0.68, 0.68],
        "cycle.load": [1, 1, 40, 1],
        "cycle.damping": [0.2, 0.2, 0.2, -1],
    }
    outcomes, failure = run(columns), alone(columns, 2).failure
    assert summary(outcomes, 0) == pytest.approx(alone(columns, 0).summary, rel=1e-6)
    assert all(np.isnan(outcomes[key][1:]).all() for key in batch().summary_keys)
    assert outcomes["failure_code"].tolist() == ["", "refused", failure.code, "refused"]
    assert "reach" in outcomes["failure"][1] and "damping" in outcomes["failure"][3]
    assert outcomes["failure"][2] == failure.reason
    assert outcomes["failure_time_s"] == pytest.approx([np.nan, np.nan, failure.time_s, np.nan], nan_ok=True)


@pytest.mark.parametrize("value", [np.nan, np.inf, -1])
@pytest.mark.parametrize("key", ["cycle.load", "rider.muscle.delay", "controller.radial_weight", "simulation.step"])
def test_a_number_that_a_ride_file_refuses_is_refused_in_a_batch(key, value):
    outcomes = run({key: [value]})
    assert key.rpartition(".")[2] in outcomes["failure"][0] and np.isnan(list(summary(outcomes, 0).values())).all()


def test_threads_share_a_batch():
    jobs = [{"controller.radial_weight": [weight, 0.5]} for weight in (0.1, 0.2, 0.3, 0.4)]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(run, jobs))
    for job, outcomes in zip(jobs, found, strict=True):
        np.testing.assert_equal(outcomes, run(job))
        assert not any(outcomes["failure"])


def test_progress_can_abandon_the_work():
    def abandon(share):
        raise InterruptedError

    with pytest.raises(InterruptedError):
        run({"cycle.load": [1]}, progress=abandon)
