"""The generated loop and its loading."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support.mechanisms import UNPOWERED

import fesgen

PAPER = fesgen.load("paper").with_values({"simulation.duration": 2.0})

BRAKED = """
import fesgen
from fesgen.library import Damper
from fesgen.modeling import connect, constant

paper = fesgen.load_model("paper")
Controller = paper.Controller

class Plant(paper.Plant):
    def __init__(self, ride):
        super().__init__(ride)
        self.extra = Damper(damping=constant({}))

    def equations(self):
        yield from super().equations()
        yield connect(self.extra.shaft, self.cycle.crank)
"""


def test_the_c_loop_agrees_with_scipy_on_the_symbolic_model():
    ride = PAPER.with_values(UNPOWERED | {"rider.passive.kind": "paper", "cycle.load": 0.5})
    model, result = fesgen.compile_model(ride), fesgen.simulate(ride)
    p = model.parameter_vector()
    x, d = model.initial(p)
    u = np.zeros(len(model.inputs))
    end = solve_ivp(lambda t, x: model.rhs(t, x, d, u, p).full().ravel(), (0, 2), x, "DOP853", rtol=1e-11, atol=1e-12)
    cadence = float(model.function("cadence_rpm")(2, end.y[:, -1], d, u, p))
    assert result["time_s"][-1] == pytest.approx(2)
    assert result["cadence_rpm"][-1] == pytest.approx(cadence, abs=1e-6)


@pytest.mark.thorough
def test_two_models_and_an_edited_one_each_give_their_own_result(tmp_path):
    def last_cadence(changes):
        return fesgen.simulate(PAPER.with_values(UNPOWERED | changes))["cadence_rpm"][-1]

    found = []
    for damping in (0.1, 0.3):
        (tmp_path / "braked.py").write_text(BRAKED.format(damping))
        found.append(last_cadence({"model": tmp_path / "braked.py"}))
        assert found[-1] == pytest.approx(last_cadence({"cycle.damping": damping}), rel=1e-9)
    assert found[0] != pytest.approx(found[1], rel=0.01)


def test_the_summary_is_of_every_step_whatever_is_recorded():
    dense, sparse = (fesgen.simulate(PAPER.with_values({"simulation.record_interval": gap})) for gap in (0, 0.3))
    assert dense.summary == sparse.summary
    assert sparse["time_s"] == pytest.approx([0, 0.3, 0.6, 0.9, 1.2, 1.5, 1.8, 2])
    error = (dense["target_cadence_rpm"] - dense["cadence_rpm"])[5000:-1]
    assert dense.summary["cadence_error_rms_rpm"] == pytest.approx(np.sqrt(np.mean(error**2)), rel=1e-9)
    assert dense.summary["mean_power_w"] == pytest.approx(
        0.2 * np.mean((dense["cadence_rpm"][5000:-1] * np.pi / 30) ** 2)
    )


def test_progress_rises_to_one():
    shares = []
    fesgen.simulate(PAPER, progress=shares.append)
    assert len(shares) > 1
    assert shares == sorted(shares)
    assert shares[-1] == 1


def test_a_key_without_effect_is_pointed_out():
    def complaints(changes):
        return [note for note in fesgen.simulate(PAPER.with_values(changes)).notes if "no effect" in note]

    assert complaints({}) == []
    assert "controller.open_loop.level" in complaints({"controller.open_loop.level": 0.5})[0]
