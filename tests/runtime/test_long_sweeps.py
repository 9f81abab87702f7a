"""Sweeps that record, that are of a pair, and that go on after an interruption."""

import signal
import subprocess
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.cli import MODULE, run
from support.riders import standard

import fesgen
from fesgen import FesgenError
from fesgen.modeling import Assert, Block, Component, Eq, Input, Output, Parameter, der


class Wheel(Component):
    torque, push = (Input(unit="N.m", doc="on the wheel") for _ in range(2))
    speed = Output(unit="rad/s", start=0.0, doc="of the wheel")
    inertia = Parameter(2.0, unit="kg.m2", min=0.1, doc="of the wheel")

    def equations(self):
        yield Eq(self.inertia * der(self.speed), self.torque + self.push)
        yield Assert(self.speed < 3, "the wheel was too fast")


class Steady(Block):
    torque = Output(unit="N.m", doc="for the motor")
    level = Parameter(1.0, unit="N.m", doc="of the torque")

    def step(self):
        self.torque = self.level


PAIR = fesgen.Pair(
    Wheel(), Steady(), duration=1, period=0.1, record_interval=0.1, inputs={"push": lambda time: 2 * time}
)
GRID = {"inertia": [0, 0.5, 1, 2], "controller.level": np.linspace(0, 1.9, 20)}


def interrupted(pair, folder):
    def stop(share):
        if share > 0.3:
            raise KeyboardInterrupt

    with pytest.raises(fesgen.SweepInterrupted) as stopped:
        fesgen.sweep(pair, GRID, record="speed", checkpoint=folder, workers=1, progress=stop)
    return stopped.value.finished


def test_a_pair_is_swept_by_its_parameters_and_recorded_until_each_failure():
    runs = fesgen.sweep(PAIR, GRID, record=["speed", "torque"])
    time, level, inertia = np.linspace(0, 1, 11), runs["controller.level"][20:, None], runs["inertia"][20:, None]
    speed = (level * time + time**2) / inertia
    assert runs.samples["speed"][20:] == pytest.approx(np.where(speed < 3.003, speed, np.nan), nan_ok=True, abs=1e-6)
    assert set(runs["failure_code"][:20]) == {"refused"} and np.isnan(runs.samples["time_s"][:20]).all()
    assert (runs.samples["torque"][20:, 0] == level[:, 0]).all() and "inertia" in repr(runs)
    for options, phrase in (
        ({"vary": {"inerta": [1]}}, "Did you mean inertia"),
        ({"vary": GRID, "record": "sped"}, "sped"),
    ):
        with pytest.raises(FesgenError, match=phrase):
            fesgen.sweep(PAIR, **options)


def test_rides_of_unlike_lengths_are_recorded_as_single_rides_are():
    runs = fesgen.sweep(standard(duration=4), {"simulation.duration": [2, 4]}, record="cadence_rpm")
    alone = fesgen.simulate(standard(duration=4))["cadence_rpm"]
    assert runs.samples["cadence_rpm"] == pytest.approx(
        np.array([[*alone[:201], *[np.nan] * 200], alone]), nan_ok=True, abs=1e-6
    )


def test_it_goes_on_after_an_interruption_and_a_damaged_share_is_run_again(tmp_path):
    whole, done = fesgen.sweep(PAIR, GRID, record="speed"), len(interrupted(PAIR, tmp_path))
    next(tmp_path.glob("*/0.npz")).write_bytes(b"PK\x03\x04")
    resumed = fesgen.sweep(PAIR, GRID, record="speed", checkpoint=tmp_path)
    assert 0 < int(resumed.notes[0].split()[0]) < done and resumed.csv() == whole.csv() and not list(tmp_path.iterdir())
    assert np.array_equal(resumed.samples["speed"], whole.samples["speed"], equal_nan=True)


@pytest.mark.parametrize(
    "change", [{"inputs": {"push": lambda time: time}}, {"duration": 0.9}, {"inputs": {"push": 1}}]
)
def test_another_sweeps_runs_are_never_taken(tmp_path, change):
    interrupted(PAIR, tmp_path)
    assert fesgen.sweep(replace(PAIR, **change), GRID, record="speed", checkpoint=tmp_path).notes == ()


@pytest.mark.thorough
@pytest.mark.parametrize("ending", [signal.SIGTERM, getattr(signal, "SIGKILL", signal.SIGTERM)])
def test_the_same_command_goes_on_after_a_signal(tmp_path, ending):
    command = ["sweep", "--vary", "cycle.load=0.3:2:600", "--workers", "1", "-o", str(tmp_path)]
    process = subprocess.Popen([*MODULE, *command], stderr=subprocess.PIPE, text=True)
    while process.poll() is None and not list(tmp_path.glob("*/*.npz")):
        time.sleep(0.02)
    process.send_signal(ending)
    assert ("Kept" in process.communicate()[1]) == (ending == signal.SIGTERM)
    assert "from an interrupted sweep" in run(*command).succeeded().stderr
    assert len(Path(tmp_path, "sweep.csv").read_text().splitlines()) == 601 and not list(tmp_path.glob("*/*.npz"))
