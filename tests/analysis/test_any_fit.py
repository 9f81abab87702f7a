"""`identify` and `replay` for models without a cycle, on logs made from closed forms."""

from pathlib import Path

import numpy as np
import pytest
from support.cli import run
from support.excited import written

import fesgen
from fesgen import FesgenError

WHEEL = """
from fesgen.modeling import *

class Plant(Component):
    torque = Input(unit="N.m", doc="from the controller")
    speed = Output(unit="rad/s", start=0.0, doc="of the wheel")
    drag = Parameter(2.0, unit="N.m.s/rad", min=0, doc="of the wheel")
    inertia = Parameter(0.1, unit="kg.m2", min=0.001, doc="of the wheel")

    def equations(self):
        yield Eq(self.inertia * der(self.speed), self.torque - self.drag * self.speed)

class Controller(Block):
    speed = Input(unit="rad/s", doc="measured")
    torque = Output(unit="N.m", min=-100, max=100, doc="for the motor")

    def step(self):
        self.torque = 3 - self.speed
"""
DRAG, INERTIA, OWN = "parameters.drag", "parameters.inertia", "parameters.activation"
TIME = np.arange(0, 24, 0.01)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("wheel.py").write_text(WHEEL, encoding="utf-8")
    Path("wheel.toml").write_text('model = "wheel.py"\n', encoding="utf-8")


def lagged(aims, rise, fall):
    """The exact answer of a first-order lag to aims that are held from row to row."""
    values = [0.0]
    for aim in aims[:-1]:
        values.append(aim + (values[-1] - aim) * np.exp(-0.01 / (rise if aim > values[-1] else fall)))
    return np.array(values)


def wheel_log(name="wheel.csv", seed=0):
    """Its drag is 0.5 and its inertia 0.3."""
    random = np.random.default_rng(seed)
    torque = np.repeat(random.uniform(-2, 4, 24), 100)
    speed = lagged(torque / 0.5, 0.6, 0.6) + random.normal(0, 0.05, len(TIME))
    return written({"time_s": TIME, "torque [N.m]": torque, "speed [rad/s]": speed}, name)


def muscle_log(fall=0.08, drift_us_per_min=0):
    """60 N from 90 to 350 µs above an offset of 5 N, with a rise of 0.08 s that begins 0.06 s after a step."""
    random = np.random.default_rng(1)
    widths = np.repeat(np.column_stack([np.zeros(12), random.permutation(np.linspace(130, 420, 12))]), 100)
    recruited = np.interp(widths - drift_us_per_min * TIME / 60, [90, 350], [0, 1])
    force = 5 + 60 * lagged(np.roll(recruited, 6) * (TIME > 0.5), 0.08, fall) + random.normal(0, 0.3, len(TIME))
    return written({"time_s": TIME, "pulse_width_us": widths, "force_n": force}, "muscle.csv")


def test_named_keys_of_a_users_model_are_fitted_and_a_second_log_narrows_them():
    one = fesgen.identify(wheel_log(), "wheel.toml", fit=[DRAG, INERTIA])
    both = fesgen.identify(["wheel.csv", wheel_log("other.csv", 1)], "wheel.toml", fit=[DRAG, INERTIA])
    for key, value in {DRAG: 0.5, INERTIA: 0.3}.items():
        first, second = one.estimates[key], both.estimates[key]
        assert both.ride[key] == pytest.approx(value, rel=0.01) and first.low < value < first.high
        assert second.high - second.low < first.high - first.low
    assert list(both.predictions) == ["speed in wheel.csv", "speed in other.csv"]
    before, after = (fesgen.replay("other.csv", ride) for ride in ("wheel.toml", one.ride))
    assert after.unseen["speed_model_rms"] == pytest.approx(0.05, rel=0.1) and before.unseen["speed_model_rms"] > 1
    assert after.columns == ("time_s", "speed_measured", "speed_model") and after.plot().axes


def test_a_key_that_is_not_named_keeps_its_value():
    found = fesgen.identify(wheel_log(), fesgen.load("wheel.toml").with_values({INERTIA: 0.3}), fit=DRAG)
    assert list(found.estimates) == [DRAG] and found.ride[INERTIA] == 0.3


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({}, "Name the keys to fit"),
        ({"fit": ["parameters.dreg"]}, "Did you mean parameters.drag"),
        ({"fit": [DRAG], "fit_from": 30}, "too few values"),
        ({"fit": [DRAG], "fit_until": float("nan")}, "too few values"),
        ({"fit": [DRAG], "angle_zero_deg": 3}, "--angle-zero-deg is for a model of a rider"),
        ({"fit": [DRAG], "pulses": "wheel.csv"}, "one input that is a pulse width"),
    ],
)
def test_what_cannot_be_fitted_is_refused(options, phrase):
    with pytest.raises(FesgenError, match=phrase):
        fesgen.identify(wheel_log(), "wheel.toml", **options)


@pytest.mark.parametrize(("fall", "drift"), [(0.08, 0), (0.2, 0), (0.08, 60)])
def test_a_muscle_gets_the_forms_that_it_has_and_no_others(fall, drift):
    found = fesgen.identify(muscle_log(fall, drift), "muscle")
    truth = {"parameters.strength": 60, f"{OWN}.threshold_us": 90, f"{OWN}.saturation_us": 350}
    for key, value in {f"{OWN}.relaxation_factor": fall / 0.08, f"{OWN}.threshold_drift_us_per_min": drift}.items():
        assert (key in found.estimates) == (value not in (0, 1))
        truth |= {key: value} if key in found.estimates else {}
    assert {key: found.ride[key] for key in truth} == pytest.approx(truth, rel=0.1)


def test_the_report_keeps_a_name_as_text_and_is_replaced_only_if_it_is_fesgens():
    name, page = "<script>alert(1)</script>", Path("new.fit.html")
    fesgen.load("wheel.toml").with_values({"name": name}).save("named.toml")
    arguments = (
        "identify",
        wheel_log("<b>.csv"),
        "--ride",
        "named.toml",
        "--fit",
        DRAG,
        "--fit",
        INERTIA,
        "-o",
        "new.toml",
    )
    for _ in range(2):
        run(*arguments).succeeded()
        text = page.read_text(encoding="utf-8")
        assert name not in text and "<b>" not in text and "&lt;b&gt;.csv" in text and DRAG in text
        Path("new.toml").unlink(), Path("new.fit.png").unlink()
    page.write_text("mine")
    run(*arguments).refused("never overwrites")
    assert page.read_text() == "mine" and not Path("new.toml").exists()
