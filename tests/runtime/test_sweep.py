"""A sweep gives each rider what a single run gives, however it is computed."""

import shlex
import sys

import numpy as np
import pytest
from scipy import stats
from support.riders import standard

import fesgen
from fesgen.codegen import processor
from fesgen.engine import session
from fesgen.library.settings import channels
from fesgen.runtime.sweeps.batch import Batch
from fesgen.runtime.sweeps.plans import plan

PAPER = fesgen.load("paper").with_values({"simulation.duration": 4, "simulation.settle": 1})
STANDARD = standard({"simulation.settle": 5}, 15)
LOADS = {"cycle.load": np.linspace(0.2, 1.5, 9)}
KNEE_SPRING = """
import fesgen
from fesgen.library import Spring
from fesgen.modeling import connect

standard = fesgen.load_model("standard")
Controller = standard.Controller

class Plant(standard.Plant):
    def __init__(self, ride):
        super().__init__(ride)
        self.spring = Spring(stiffness=3.0, rest_angle=-1.0)

    def equations(self):
        yield from super().equations()
        yield connect(self.spring.shaft, self.legs["right"].knee.axis)
"""


def assert_matches_single_runs(ride, vary):
    runs = fesgen.sweep(ride, vary)
    assert not any(runs["failure"])
    for row in range(len(runs)):
        alone = fesgen.simulate(ride.with_values({key: runs[key][row].item() for key in vary})).summary
        assert {key: runs[key][row] for key in alone} == pytest.approx(alone, rel=1e-6)
    assert len(set(runs["cadence_error_rms_rpm"])) == len(runs)


@pytest.mark.parametrize(
    ("ride", "vary"),
    [
        (PAPER, {"cycle.load": [0.2, 0.7, 1.5], "rider.thigh.length": [0.43, 0.44, 0.45]}),
        (STANDARD, {"rider.muscle.delay": [0.07, 0.1, 0.14], "rider.strength_scale": [0.8, 1, 1.2]}),
    ],
    ids=["paper", "standard"],
)
def test_summaries_match_single_runs(ride, vary):
    assert_matches_single_runs(ride, vary)


@pytest.mark.thorough
@pytest.mark.parametrize("zig", [False, True], ids=["system", "zig"])
@pytest.mark.parametrize(
    "simd",
    [item for item in processor.INSTRUCTION_SETS if set(item.needs) <= set(processor.features())],
    ids=lambda item: item.name,
)
def test_every_instruction_set_and_compiler_gives_the_same_bits(simd, zig, monkeypatch):
    expected = fesgen.sweep(PAPER, LOADS).csv()
    monkeypatch.setenv("FESGEN_SIMD", simd.name)
    if zig:
        pytest.importorskip("ziglang")
        monkeypatch.setenv("CC", shlex.join([sys.executable, "-m", "ziglang", "cc"]))
    assert Batch(PAPER).engine.lanes == simd.lanes
    assert fesgen.sweep(PAPER, LOADS).csv() == expected


def test_a_processor_with_other_features_loads_another_library(monkeypatch):
    loaded, load = [], session.load_library
    monkeypatch.setattr(session, "load_library", lambda path: loaded.append(path) or load(path))
    monkeypatch.setenv("FESGEN_SIMD", "portable")
    here = fesgen.sweep(PAPER, LOADS).csv()
    monkeypatch.setattr(processor, "features", list)
    assert fesgen.sweep(PAPER, LOADS).csv() == here
    assert loaded[0] != loaded[-1]
    monkeypatch.setenv("FESGEN_SIMD", "avx2")
    with pytest.raises(fesgen.FesgenError, match="can be portable"):
        fesgen.sweep(PAPER, LOADS)


def test_failed_riders_are_marked_and_their_neighbours_undisturbed():
    mixed, good = (fesgen.sweep(PAPER, {"controller.ks": gains}) for gains in ([1, 3000, 2, -7, 3], [1, 2, 3]))
    assert mixed["failure_code"].tolist() == ["", "diverged", "", "refused", ""]
    assert "controller.ks is -7" in mixed["failure"][3]
    assert np.isnan(mixed["mean_power_w"][1::2]).all() and mixed["failure_time_s"][1] > 0
    for column in good.columns[1:]:
        np.testing.assert_array_equal(mixed[column][::2], good[column])


def test_results_do_not_depend_on_workers():
    vary = {"rider.muscle.delay": stats.uniform(0.02, 0.15)}
    assert len({fesgen.sweep(STANDARD, vary, samples=67, workers=workers).csv() for workers in (1, 2, 5)}) == 1


def test_draws_follow_the_seed_and_the_key_alone():
    def loads(seed, others):
        return plan(others | {"cycle.load": stats.norm(1, 0.1)}, {}, 500, seed)["cycle.load"]

    assert stats.kstest(loads(1, {}), stats.norm(1, 0.1).cdf).pvalue > 0.01
    assert (loads(1, {}) == loads(1, {"cycle.damping": stats.uniform()})).all()
    assert (loads(1, {}) != loads(2, {})).all()
    assert (loads(1, {"cycle.damping": [0, 1]}) == np.tile(loads(1, {}), 2)).all()


def test_an_interruption_keeps_the_finished_rows():
    def interrupt(share):
        raise KeyboardInterrupt

    vary = {"cycle.load": np.linspace(0.2, 1.5, 100)}
    with pytest.raises(fesgen.SweepInterrupted) as caught:
        fesgen.sweep(PAPER, vary, workers=2, progress=interrupt)
    kept = caught.value.finished
    assert 0 < len(kept) < 100
    assert (kept["mean_power_w"] == fesgen.sweep(PAPER, vary)["mean_power_w"][kept["run"]]).all()


@pytest.mark.parametrize(
    ("vary", "phrase"),
    [
        ({"cycle.load": range(10**6), "cycle.damping": range(10**6)}, "limit is 1,000,000"),
        ({"cycle.load": range(10**5), "simulation.duration": [30000]}, "steps in all"),
        ({"controller.pid.kp": [1]}, "no effect"),
        ({"controller.kind": ["pid"]}, "not a number"),
        ({"cycle.load": [np.nan]}, "finite"),
        ({"cycle.load": stats.norm()}, "samples"),
        ({f"rider.{name}.delay": [0.1] for name in ("muscle", *channels(STANDARD))}, "^rider.muscle.delay has no"),
    ],
)
def test_a_bad_plan_is_refused_before_compiling(vary, phrase, monkeypatch):
    monkeypatch.delattr(Batch, "engine")
    with pytest.raises(fesgen.FesgenError, match=phrase):
        fesgen.sweep(STANDARD, vary)


def test_a_rider_who_needs_other_equations_is_not_given_the_rides():
    runs = fesgen.sweep(PAPER, {"rider.strength.gluteus": [0, 10]})
    assert runs["failure_code"].tolist() == ["refused", ""] and "allocation" in runs["failure"][0]
    runs = fesgen.sweep(PAPER.with_values({"rider.strength.gluteus": 0}), {"rider.strength.gluteus": [0, 10]})
    assert runs["failure_code"].tolist() == ["", "refused"]
    assert_matches_single_runs(PAPER, {"rider.strength.vasti": [0, 30]})  # the rectus femoris keeps the group


@pytest.mark.thorough
def test_a_dynamic_pattern_follows_a_varied_parameter_that_the_ride_does_not_give(tmp_path):
    (tmp_path / "spring.py").write_text(KNEE_SPRING)
    ride = STANDARD.with_values({"model": tmp_path / "spring.py", "controller.allocation": "dynamic"})
    assert_matches_single_runs(ride, {"parameters.spring.stiffness": [3, 8]})


def test_a_key_that_only_some_riders_read_is_not_overlooked():
    def compute(ride):
        return ride["cycle.damping"] if ride["cycle.load"] > 5 else 0

    columns = {"cycle.load": np.array([1.0, 6, 6]), "cycle.damping": np.array([1.0, 2, 3])}
    assert Batch(PAPER).variants._each(compute, columns, np.full(3, "", object)) == [0, 2, 3]


@pytest.mark.thorough
def test_a_users_model_and_law_are_swept(tmp_path):
    (tmp_path / "own.py").write_text(
        """
import fesgen
from fesgen.library import Law, Spring
from fesgen.modeling import Parameter, connect

paper = fesgen.load_model("paper")
Controller = paper.Controller

class Plant(paper.Plant):
    def __init__(self, ride):
        super().__init__(ride)
        self.spring = Spring(stiffness=3.0, rest_angle=-1.0)

    def equations(self):
        yield from super().equations()
        yield connect(self.spring.shaft, self.legs["right"].knee.axis)

class UserLaw(Law):
    gain = Parameter(4.0, unit="s/rad", min=0, doc="gain")

    def effort(self, tracking):
        return self.gain * tracking.cadence_error
"""
    )
    ride = PAPER.with_values(dict.fromkeys(("model", "controller.kind"), tmp_path / "own.py"))
    assert_matches_single_runs(ride, {"parameters.spring.stiffness": [1, 4], "parameters.controller.law.gain": [2, 5]})
    tuned = fesgen.tune(ride, generations=1)
    assert tuned.changes["parameters.controller.law.gain"] > 4
