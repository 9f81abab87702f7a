"""What a user's law may see, and what it may give."""

import numpy as np
import pytest
from support.isometric import trial_log, usual_rider, write_log
from support.riders import standard

import fesgen

LAW = """
import casadi as ca
from fesgen.library import Law
from fesgen.modeling import Input

class UserLaw(Law):
    {declared}

    def effort(self, tracking):
        return {effort}
"""


def with_law(folder, effort, declared="", model="standard"):
    (folder / "law.py").write_text(LAW.format(effort=effort, declared=declared))
    values = {"controller.kind": folder / "law.py", "simulation.duration": 4, "simulation.start_cadence_rpm": 40}
    return fesgen.load(model).with_values(values)


def test_it_sees_the_crank_and_whatever_else_it_declares(tmp_path):
    effort = "0.3 + 0.01 * tracking.crank_angle + 0.02 * tracking.cadence + 0.001 * self.power_w + 0 * self.elapsed"
    declared = (
        'power_w, elapsed = Input(unit="W", doc="from a power meter"), Input(unit="s", doc="the controller has it")'
    )
    ride = with_law(tmp_path, effort, declared)
    result = fesgen.simulate(ride)
    angle = (result["encoder_count"] + 0.5) / 1024 * 2 * np.pi
    expected = 0.3 + 0.01 * angle + 0.02 * result["estimated_cadence_rpm"] * np.pi / 30 + 0.001 * result["power_w"]
    assert result["effort"][200:] == pytest.approx(expected[200:], abs=1e-9)
    fesgen.build(ride, tmp_path / "c", target="source")
    assert "float power_w; /* W: from a power meter */" in (tmp_path / "c" / "include" / "fes.h").read_text()


@pytest.mark.thorough
@pytest.mark.parametrize("model", ["standard", "paper"])
def test_it_can_give_each_channel_its_own_effort(model, tmp_path):
    effort = "{name: 0.6 * name.startswith('right') + 0.2 * (name == 'left_quadriceps') for name in tracking.channels}"
    result = fesgen.simulate(with_law(tmp_path, effort, model=model))
    same = fesgen.simulate(with_law(tmp_path, "0.6", model=model))
    assert result["effort"].max() == pytest.approx(0.6) and not result["left_hamstrings_stimulation"].any()
    for channel, share in (("right_quadriceps", 1), ("left_quadriceps", 1 / 3)):
        peak, full = (run[f"{channel}_stimulation"][200:].max() for run in (result, same))
        assert peak == pytest.approx(share * full, rel=0.05)


def test_one_channels_nan_stops_them_all(tmp_path):
    effort = "{name: ca.sqrt(-1 - tracking.elapsed) if name == 'left_gluteals' else 0.3 for name in tracking.channels}"
    assert fesgen.simulate(with_law(tmp_path, effort)).failure.code == "computation"


@pytest.mark.parametrize(
    ("effort", "words"),
    [
        ("ca.vertcat(*[tracking.cadence_error] * 8)", "a vector of 8. The effort must be one number"),
        ("[0.1] * 8", "a list"),
        ("None", "returns nothing"),
        ("'0.3'", "a str"),
        ("{'right_quadriceps': 1}", "no effort for right_gluteals"),
        ("dict.fromkeys([*tracking.channels, 'left_quads'], 1)", "Did you mean left_quadriceps"),
        ("dict.fromkeys(tracking.channels, ca.vertcat(1, 2))", "right_gluteals must be one number"),
    ],
)
@pytest.mark.parametrize("model", ["standard", "paper"])
def test_anything_else_is_refused_in_words(effort, words, model, tmp_path):
    with pytest.raises(fesgen.FesgenError, match=words):
        fesgen.simulate(with_law(tmp_path, effort, model=model))


def test_an_input_that_the_plant_lacks_is_named(tmp_path):
    with pytest.raises(fesgen.FesgenError, match="Did you mean power_w"):
        fesgen.simulate(with_law(tmp_path, "self.power", 'power = Input(unit="W", doc="misspelt")'))


HALVED = """
import fesgen
base = fesgen.load_model("{model}")
Controller = base.Controller

class Plant(base.Plant):
    def __init__(self, ride):
        super().__init__(ride)
        for muscle in self.legs["right"].muscles.values():
            muscle.capacity = lambda angle, shortening, whole=muscle.capacity: whole(angle, shortening) / 2
"""


@pytest.mark.thorough
@pytest.mark.parametrize("model", ["standard", "paper"])
def test_inspect_and_the_picture_see_a_users_muscles(model, tmp_path):
    (tmp_path / "own.py").write_text(HALVED.format(model=model))
    rides = fesgen.load(model), fesgen.load(model).with_values({"model": tmp_path / "own.py"})
    whole, half = (fesgen.inspect(ride, [40])[0] for ride in rides)
    assert half["force"]["quadriceps"] == pytest.approx(np.divide(whole["force"]["quadriceps"], 2))
    assert half["omega_chi"] == pytest.approx(whole["omega_chi"] / 2) and half["chi"] == whole["chi"]
    rides = [ride.with_values({"controller.allocation": "tangent"}) for ride in rides]  # whose shares stay the same
    titles = [fesgen.plot_forces(ride, 30).axes[1].get_title() for ride in rides]
    assert float(titles[1].split()[1]) == pytest.approx(float(titles[0].split()[1]) / 2, abs=0.1)


@pytest.mark.thorough
def test_the_fit_sees_them_too(tmp_path):
    (tmp_path / "own.py").write_text(HALVED.format(model="standard"))
    log = write_log(tmp_path / "log.csv", trial_log(usual_rider()))
    key = "rider.right_quadriceps.strength"
    whole, half = (
        fesgen.identify(log, standard(values)).estimates[key].value for values in ({}, {"model": tmp_path / "own.py"})
    )
    assert half == pytest.approx(2 * whole, rel=1e-3)
