"""One file outside the package adds a variant that every command knows."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.cli import run, sets
from support.riders import standard

import fesgen
from fesgen.errors import ModelError, RideError

MUSCLE = """
import casadi as ca
from fesgen.library import Stimulated
from fesgen.modeling import Discrete, Eq, Parameter, Update, Variable, der

class UserMuscle(Stimulated):
    time_constants, force_begins_at = ("tau",), "onset_us"
    tau = Parameter(0.04, unit="s", min=0.002, max=1, doc="lag of the force")
    onset_us = Parameter(110.0, unit="us", min=0, doc="pulse width at which force begins")
    held = Discrete(unit="1", doc="share that the last pulse reached")
    force = Variable(unit="1", start=0.0, doc="share of the strength")

    def recruited_by(self, width_us):
        return ca.tanh(ca.fmax(width_us - self.onset_us, 0) / 300)

    def respond(self, arrives, width_us):
        yield Update(self.held, ca.if_else(arrives, self.recruited_by(width_us), self.held))
        yield Eq(self.tau * der(self.force), self.held - self.force)
        yield Eq(self.drive, self.force)
        yield Eq(self.fitness, 1)
"""
LAW = """
from fesgen.library import Law
from fesgen.modeling import Parameter

class UserLaw(Law):
    tuned = ("kp", "kd")
    base = Parameter(0.4, unit="1", min=0, doc="effort when there is no error")
    kp = Parameter(1.0, unit="1/rad", min=0, doc="gain on the position error")
    kd = Parameter(0.9, unit="s/rad", min=0, doc="gain on the cadence error")

    def effort(self, tracking):
        return self.base + self.kp * tracking.position_error + self.kd * tracking.cadence_error + tracking.breakaway

    @classmethod
    def ride_needs(cls, ride):
        yield ride["parameters.controller.law.base"] > ride["controller.max_effort"], "The base is past the limit."

    @classmethod
    def ride_notes(cls, ride):
        if ride["parameters.controller.law.kd"] == 0:
            yield "Without kd the cadence swings."
"""
MONITOR = """
from fesgen.library import Monitor
from fesgen.modeling import Memory, Parameter

class UserMonitor(Monitor):
    most = Parameter(600.0, unit="s", min=0, max=3600, doc="longest stimulation in a ride")
    spent = Memory(unit="s", doc="time under stimulation")

    def watch(self, now):
        self.spent += now.stimulated * now.elapsed
        self.require("long_ride", self.spent <= self.most, "the stimulation lasted too long")
"""
RIDE = """
[rider.muscle]
kind = "smooth.py"
[controller]
kind = "law.py"
[safety]
monitors = ["dose.py"]
[simulation]
duration = 24
settle = 16
"""


@pytest.fixture(scope="module")
def ride(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    for name, text in {"smooth.py": MUSCLE, "law.py": LAW, "dose.py": MONITOR, "ride.toml": RIDE}.items():
        (folder / name).write_text(text)
    return folder / "ride.toml"


def test_init_offers_their_keys_and_keeps_the_files_in_reach(ride, tmp_path):
    run("init", tmp_path / "copy.toml", "--from", ride).succeeded()
    text = (tmp_path / "copy.toml").read_text()
    for offer in ("[parameters.smooth]\n# tau = 0.04", "# kd = 0.9  # s/rad", "[parameters.dose]\n# most = 600"):
        assert offer in text
    (tmp_path / "copy.toml").write_text(text.replace("# most = 600", "most = 9"))
    copy = fesgen.load(tmp_path / "copy.toml")
    assert copy == fesgen.load(ride).with_values({"format": 1, "parameters.dose.most": 9})


def test_they_ride_and_the_muscles_work_is_counted(ride):
    result = fesgen.simulate(ride, record=["left_quadriceps.force"])
    assert result.failure is None and result.notes == () and result["left_quadriceps.force"].max() > 0.1
    assert result.summary["mean_power_w"] < result.summary["muscle_power_w"] < 2 * result.summary["mean_power_w"]
    assert result.ride["controller.left_quadriceps.activation_time"] == 0.04


def test_the_monitor_ends_the_ride_when_its_time_is_spent(ride, tmp_path):
    assert run("simulate", ride, "--set", "parameters.dose.most=3", "-o", tmp_path / "out").code == 1
    result = fesgen.simulate(fesgen.load(ride).with_values({"parameters.dose.most": 3}))
    is_on = sum(result[name] for name in result.columns if name.endswith("pulse_width_us")) > 0
    assert result.failure.code == "long_ride" and not is_on[-1]
    assert is_on.sum() * 0.01 == pytest.approx(3, abs=0.03)


def test_a_sweep_varies_their_keys_and_applies_their_bounds_and_needs(ride):
    table = {
        "parameters.smooth.tau": [0.04, 0.08, 0.04, 0.04, 5, 0.04],
        "parameters.dose.most": [600, 600, 2, 600, 600, 600],
        "parameters.controller.law.base": [0.4, 0.4, 0.4, 9, 0.4, 0.4],
        "parameters.smooth.left_quadriceps.onset_us": [110, 110, 110, 110, 110, 300],
    }
    runs = fesgen.sweep(ride, table=table)
    assert list(runs["failure_code"]) == ["", "", "long_ride", "refused", "refused", ""]
    assert runs["failure"][3] == "The base is past the limit." and "parameters.smooth.tau is 5" in runs["failure"][4]
    assert len(set(runs["cadence_error_rms_rpm"][[0, 1, 5]])) == 3


def test_their_notes_and_the_keys_that_they_leave_unused_are_reported(ride):
    values = {"parameters.controller.law.kd": 0, "rider.muscle.fatigue_time": 9, "controller.ks": 1}
    values |= {"stimulation.max_pulse_width_us": 100, "rider.channels": ["left_quadriceps", "right_quadriceps"]}
    values |= {"parameters.smooth.left_gluteals.tau": 0.1}
    notes = "\n".join(fesgen.ride_notes(fesgen.load(ride).with_values(values)))
    assert "Without kd" in notes and "threshold of 110 µs" in notes
    assert 'rider.muscle.fatigue_time has no effect, since rider.muscle.kind is "smooth.py"' in notes
    assert 'controller.ks has no effect, since controller.kind is "law.py"' in notes
    assert "parameters.smooth.left_gluteals.tau has no effect, since left_gluteals is not in rider.channels" in notes


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ({"parameters.smooth.tao": 0.1}, "Did you mean parameters.smooth.tau"),
        ({"parameters.smooth.tau": 7}, "parameters.smooth.tau is 7"),
        ({"parameters.smooth.tau": 0.003, "simulation.step": 0.005}, "simulation.step is too long"),
        ({"safety.monitors": ["dose"]}, "has no choice 'dose'"),
        ({"safety.monitors": ["missing.py"]}, "Cannot read"),
        ({"safety.monitors": ["a\0.py"]}, "must be a list of .py files"),
    ],
)
def test_a_wrong_key_is_refused(ride, values, complaint):
    with pytest.raises((RideError, ModelError), match=complaint):
        fesgen.simulate(fesgen.load(ride).with_values(values))


def test_build_gives_the_law_and_the_monitor_their_fields_and_the_fault_a_bit(ride, tmp_path):
    run("build", ride, "--target", "host", "-o", tmp_path / "c").succeeded()
    header = (tmp_path / "c" / "include" / "fes.h").read_text()
    assert "FES_FAULT_LONG_RIDE" in header and "float most;" in header and "float kd;" in header


@pytest.mark.thorough
def test_compare_and_tune_know_them(ride, tmp_path):
    rows = run(
        "compare", ride, *sets({"parameters.controller.law.kp": 0.8, "parameters.smooth.tau": 0.05}), "--json"
    ).json["rows"]
    assert [row["failure"] for row in rows] == [None] * 21
    errors = {row["controller"]: row["cadence_error_rms_rpm"] for row in rows if row["allocation"] == "optimal"}
    assert list(errors) == ["rise", "pid", "sliding_mode", "law.py", "law.py + learning"]
    assert len(set(list(errors.values())[:4])) == 4
    poor = sets({"parameters.controller.law.kd": 0.3})
    changes = (
        run("tune", ride, *poor, "--generations", 2, "-o", tmp_path / "t.toml", "--json").succeeded().json["changes"]
    )
    assert [key for key in changes if key.startswith("parameters.")] == [
        "parameters.controller.law.kp",
        "parameters.controller.law.kd",
    ]


OTHERS = {
    "controller.allocation": """
from fesgen.library import Allocation
from fesgen.modeling import Parameter
class UserAllocation(Allocation):
    power = Parameter(1.0, unit="1", min=0.1, max=4, doc="sharpens the shares")
    @classmethod
    def shares(cls, ride, side, forces):
        return (forces.forward.clip(0) / forces.forward.max()) ** cls.parameters_in(ride)["power"]
""",
    "controller.mode": """
from fesgen.library import Mode, Pid
class UserMode(Mode):
    own_law = Pid
""",
    "cycle.motor.kind": """
from fesgen.library import AssistMotor, MotorKind
from fesgen.modeling import Parameter
class UserMotor(MotorKind):
    has_drive = False
    push = Parameter(0.5, unit="N.m", min=0, doc="at any cadence")
    @classmethod
    def motor(cls, ride):
        return AssistMotor(torque=cls.parameters_in(ride)["push"], speed=100)
""",
    "stimulation.modulation": """
from fesgen.library import Modulation, PulseWidth
class Coarse(PulseWidth):
    def width(self, command):
        import casadi
        return 50 * casadi.ceil(super().width(command) / 50)
class UserModulation(Modulation):
    @classmethod
    def block(cls, ride, channel):
        return Coarse.of(ride, channel)
""",
}


@pytest.mark.thorough
def test_an_allocation_a_mode_a_motor_and_a_modulation_of_ones_own_ride_together(tmp_path):
    files = {key: tmp_path / f"{key.replace('.', '_')}.py" for key in OTHERS}
    for key, path in files.items():
        path.write_text(OTHERS[key])
    values = {"controller.pid.kp": 0.5, "controller.ks": 1, "parameters.controller_allocation.power": 0.5}
    result = fesgen.simulate(standard(files | values | {"stimulation.rise_rate_us_per_s": 1e6}, 30))
    assert result.failure is None and [note.split()[0] for note in result.notes] == ["controller.ks"]
    assert result.summary["mean_motor_power_w"] == pytest.approx(0.5 * 50 * np.pi / 30, rel=0.02)
    assert set(result["left_quadriceps_pulse_width_us"] % 50) == {0} and result["left_quadriceps_pulse_width_us"].any()


def test_a_muscle_with_a_flange_of_its_own_works_through_the_tendons(tmp_path):
    own = MUSCLE.replace("Variable, der", "Variable, der, Flange").replace(
        "    held = D", "    knee = Flange()\n    held = D"
    )
    own = own.replace(
        "Eq(self.drive, self.force)", "Eq(self.drive, 0)\n        yield Eq(self.knee.tau, 3 * self.force)"
    )
    (tmp_path / "direct.py").write_text(own)
    values = {"rider.right_hamstrings.kind": tmp_path / "direct.py"}
    result = fesgen.simulate(standard(values, 20), record=["right_hamstrings.knee.tau"])
    assert result["right_hamstrings.knee.tau"].max() > 0.3
    assert abs(result.energy["other_j"]) < 1e-3 * result.energy["muscles_j"]


@pytest.mark.thorough
def test_one_new_file_in_the_package_adds_a_choice(tmp_path):
    root = Path(fesgen.__file__).parent.parent
    for folder in ("fesgen", "models", "templates"):
        shutil.copytree(root / folder, tmp_path / folder)
    shipped = LAW[: LAW.index("    @classmethod")].replace("UserLaw(Law):", 'Pd(Law):\n    choice = "pd"')
    (tmp_path / "fesgen" / "library" / "control" / "pd.py").write_text(
        shipped.replace("library import", "library.control.laws import")
    )
    script = """
import fesgen
ride = fesgen.load("standard").with_values({"controller.pd.kd": 0.3, "simulation.duration": 24})
assert 'set controller.kind = "pd"' in fesgen.ride_notes(ride)[0]
assert "pd" in {row["controller"] for row in fesgen.compare(ride)["rows"]}
assert "controller.pd.kd" in fesgen.tune(ride.with_values({"controller.kind": "pd"}), generations=2).changes
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
