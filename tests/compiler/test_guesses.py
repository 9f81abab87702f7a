"""A guess on any variable of a loop chooses the branch and the turn. The references are the law of cosines."""

import re
import zipfile
from pathlib import Path

import casadi as ca
import numpy as np
import pytest
from support.equations import compiled
from support.fmi import Unit
from support.mechanisms import evaluate
from support.openmodelica import simulated

import fesgen
from fesgen.library import Body, Fixed, Revolute, Rod
from fesgen.modeling import Component, Eq, Guess, Initial, Output, Parameter, PreferStates, Variable, connect, der
from fesgen.runtime.compiled_rider import at_angles, compiled_rider

TURN = 2 * np.pi
PLACES = {
    "pin": lambda bars: bars.pin.angle,
    "elbow": lambda bars: bars.elbow.angle,
    "pivot": lambda bars: bars.pivot.angle,
    "elbow's axis": lambda bars: bars.elbow.axis.phi,
    "rocker's direction": lambda bars: bars.rocker.b.phi,
    "elbow's height": lambda bars: bars.elbow.a.y,
}


class FourBar(Component):
    start = Parameter(1.0, unit="rad", doc="of the crank")
    bend = Output(unit="rad", doc="of the elbow")

    def __init__(self, guesses, heavy=False):
        super().__init__()
        self._guesses = {
            name: self.declare(f"guess_{index}", Parameter(value, unit="1", doc=name))
            for index, (name, value) in enumerate(guesses.items())
        }
        self.left, self.right = Fixed(), Fixed(x=0.4)
        self.drive, self.pin, self.elbow, self.pivot = (Revolute() for _ in range(4))
        self.crank, self.coupler, self.rocker = Rod(along=0.1), Rod(along=0.35), Rod(along=0.3)
        self.wheel = Body(mass=1, inertia=0.05)
        self.bodies = [Body(mass=1, com=0.1, inertia=0.01) for _ in range(2 * heavy)]  # they change what is torn

    def equations(self):
        yield connect(self.left.frame, self.drive.a)
        yield connect(self.drive.b, self.crank.a, self.wheel.frame)
        yield from (connect(self.crank.b, self.pin.a), connect(self.pin.b, self.coupler.a))
        yield from (connect(self.coupler.b, self.elbow.a), connect(self.elbow.b, self.rocker.a))
        yield from (connect(self.rocker.b, self.pivot.a), connect(self.pivot.b, self.right.frame))
        for body, rod in zip(self.bodies, (self.coupler, self.rocker), strict=False):
            yield connect(body.frame, rod.a)
        yield Eq(self.bend, self.elbow.angle)
        yield from (PreferStates(self.drive.angle), Initial(self.drive.angle, self.start))
        for name, guess in self._guesses.items():
            yield Guess(PLACES[name](self), guess)


def pose(sign, start=1.0, crank=0.1, coupler=0.35, rocker=0.3, base=0.4, pin_turns=0, elbow_turns=0):
    tip = crank * np.exp(1j * start)
    elbow = sign * np.arccos((abs(base - tip) ** 2 - coupler**2 - rocker**2) / (2 * coupler * rocker))
    pin = np.angle((base - tip) / (coupler + rocker * np.exp(1j * elbow)) / tip) + TURN * pin_turns
    elbow += TURN * elbow_turns
    height = (tip + coupler * np.exp(1j * (start + pin))).imag
    return dict(zip(PLACES, (pin, elbow, -start - pin - elbow, elbow, start + pin + elbow, height), strict=True))


def random_linkage(random):
    while True:
        crank, coupler, rocker, base = random.uniform(0.1, 1, 4) * 10 ** random.uniform(-1, 1)
        start = random.uniform(-8, 8)
        if abs(abs(base - crank * np.exp(1j * start)) ** 2 - coupler**2 - rocker**2) < 1.9 * coupler * rocker:
            return {"start": start, "crank": crank, "coupler": coupler, "rocker": rocker, "base": base}


def wrapped(angle):
    return np.angle(np.exp(1j * angle))


@pytest.mark.thorough
@pytest.mark.parametrize("heavy", [False, True], ids=["massless", "heavy"])
@pytest.mark.parametrize("guessed", [*([name] for name in PLACES), ["pin", "elbow", "pivot"]], ids=", ".join)
def test_any_linkage_starts_in_the_pose_nearest_to_the_guesses(guessed, heavy):
    model, random = fesgen.compile_model(FourBar(dict.fromkeys(guessed, 0), heavy)), np.random.default_rng(25)
    for _ in range(20):
        linkage, sign = random_linkage(random), random.choice([-1, 1])
        right = pose(sign, **linkage, pin_turns=random.integers(-2, 3), elbow_turns=random.integers(-2, 3))
        apart = min(abs(wrapped(right[name] - pose(-sign, **linkage)[name])) for name in guessed)
        values = {f"guess_{i}": right[name] + 0.3 * apart * random.uniform(-1, 1) for i, name in enumerate(guessed)}
        values |= {f"{bar}.along": linkage[bar] for bar in ("crank", "coupler", "rocker")}
        values |= {"right.x": linkage["base"], "start": linkage["start"]}
        names = ["pin.angle", "elbow.angle", "pivot.angle", "elbow.axis.phi", "rocker.b.phi", "elbow.a.y"]
        found = dict(zip(PLACES, evaluate(model, names, values=values), strict=True))
        assert wrapped(found["elbow"] - right["elbow"]) == pytest.approx(0, abs=1e-7), values
        assert [found[name] for name in guessed] == pytest.approx([right[name] for name in guessed], abs=1e-7), values


def test_each_of_many_loops_follows_its_own_guess():
    signs = [1, -1, -1, 1, -1, 1, 1, -1]
    loops = {f"loop{index}": FourBar({"elbow": sign}) for index, sign in enumerate(signs)}
    found = evaluate(compiled("", lambda m: [], **loops), [f"{name}.bend" for name in loops])
    assert found == pytest.approx([pose(sign)["elbow"] for sign in signs])


@pytest.mark.parametrize(("guess", "root"), [(1.5, 0), (1.65, np.pi), (-4.8, -TURN)])
def test_a_guess_where_newtons_method_leaps_still_gives_the_nearest_root(guess, root):
    model = compiled("y", lambda m: [Eq(ca.sin(m.y), 0), Guess(m.y, guess)])
    assert evaluate(model, ["y"]) == pytest.approx([root], abs=1e-9)


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_guess_chooses_among_the_states_that_meet_an_initial_condition(sign):
    def statements(m):
        yield from (Eq(der(m.x), -m.x), Eq(m.square, m.x**2), Eq(m.y, 10 - 3 * m.x))
        yield from (Initial(m.square, 4), Guess(m.y, 10 - 5 * sign))

    assert evaluate(compiled("x y square", statements), ["x"]) == pytest.approx([2 * sign])


def test_a_guess_overrides_the_one_declared_for_an_alias():
    model = compiled(
        "other",
        lambda m: [Eq(m.own**2, 4), Eq(m.other, -m.own), Guess(m.other, 1)],
        own=Variable(unit="1", guess=3, doc="declared first, and so kept"),
    )
    assert evaluate(model, ["own"]) == pytest.approx([-2])


def test_a_guess_moves_no_state_that_no_condition_moves():
    model = compiled("x y", lambda m: [Eq(der(m.x), 1), Eq(m.y**2, 4 + m.x), Guess(m.y, -3)])
    assert evaluate(model, ["x", "y"]) == pytest.approx([0, -2])


@pytest.mark.thorough
@pytest.mark.parametrize("sign", [-1, 1])
def test_a_modelica_export_starts_on_the_guessed_branch(sign, tmp_path):
    fesgen.build(FourBar({"elbow": sign}, heavy=True), tmp_path, target="modelica")
    assert simulated(tmp_path, 0.01, 1)["bend"][0] == pytest.approx(pose(sign)["elbow"])


@pytest.mark.thorough
@pytest.mark.parametrize("sign", [-1, 1])
def test_an_fmu_starts_on_the_guessed_branch_and_offers_no_guess_that_it_would_ignore(sign, tmp_path):
    fesgen.build(FourBar({"elbow": sign}, heavy=True), tmp_path, target="fmu")
    zipfile.ZipFile(next(tmp_path.glob("*.fmu"))).extractall(tmp_path / "unit")
    unit = Unit(tmp_path / "unit")
    assert unit.get(["bend"])["bend"] == pytest.approx(pose(sign)["elbow"]) and "guess_0" not in unit.references


@pytest.fixture
def own_foot(tmp_path):
    """The manual's recipe."""
    manual = (Path(__file__).parents[2] / "docs" / "components.md").read_text(encoding="utf-8")
    (tmp_path / "own_foot.py").write_text(re.search(r"# file: own_foot.py\n(.*?)```", manual, re.S)[1])
    return fesgen.load("standard").with_values({"model": tmp_path / "own_foot.py", "simulation.duration": 15})


@pytest.mark.thorough
def test_the_manuals_foot_rides_and_its_pattern_is_designed_with_the_knee_bent_the_human_way(own_foot):
    run = fesgen.simulate(own_foot, record=["right.knee.angle", "left.knee.angle", "right.pedal.ankle.angle"])
    assert run.failure is None and np.ptp(run["right.pedal.ankle.angle"]) > 0.05
    assert -np.pi < run["left.knee.angle"].min() < run["left.knee.angle"].max() < 0
    rider, turn = compiled_rider(own_foot), slice(-150, None)
    angles, crank = np.linspace(0, TURN, 9), np.radians(run["crank_angle_deg"][turn])
    designed = at_angles(lambda angle: rider.variables(["right.knee.angle"], angle), angles)[:, 0]
    assert designed == pytest.approx(np.interp(angles, crank, run["right.knee.angle"][turn], period=TURN), abs=0.3)


@pytest.mark.thorough
def test_a_sweep_starts_each_rider_as_a_single_run_does(own_foot):
    angles, ride = [0, 100, 200, 300], own_foot.with_values({"simulation.duration": 5})
    swept = fesgen.sweep(ride, {"simulation.start_angle_deg": angles})["cadence_error_rms_rpm"]
    single = [fesgen.simulate(ride.with_values({"simulation.start_angle_deg": angle})) for angle in angles]
    assert swept == pytest.approx([run.summary["cadence_error_rms_rpm"] for run in single], rel=1e-5)
