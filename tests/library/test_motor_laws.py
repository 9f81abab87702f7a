"""A user's law that commands the motor."""

import pytest
from support.riders import between, standard

import fesgen

LAW = """
from fesgen.library import Law

class UserLaw(Law):
    def effort(self, tracking):
        return 0

    def motor_torque(self, tracking):
        return {}
"""


def with_law(folder, torque, motor=True):
    (folder / "law.py").write_text(LAW.format(torque))
    rig = {"cycle.motor.kind": "commanded", "cycle.motor.torque": 8} if motor else {}
    return standard(rig | {"controller.kind": str(folder / "law.py")}, 40)


def test_the_motor_gets_the_laws_torque_within_its_limits(tmp_path):
    result = fesgen.simulate(with_law(tmp_path, "6 * tracking.cadence_error + 3 * tracking.breakaway"))
    torque, lag = (between(result, name, 30).mean() for name in ("motor_torque_nm", "cadence_rpm"))
    assert result.failure is None and result["motor_torque_nm"].max() <= 8
    assert torque == pytest.approx(6 * (50 - lag) * 3.14159 / 30, rel=0.02) and torque > 2


def test_a_law_that_asks_for_too_much_meets_the_top_speed(tmp_path):
    result = fesgen.simulate(with_law(tmp_path, "10 * tracking.limits[1]"))
    assert result["motor_torque_nm"].max() == 8 and 55 < result["cadence_rpm"].max() < 70


def test_without_a_motor_to_command_it_is_refused(tmp_path):
    with pytest.raises(fesgen.FesgenError, match="commands a motor, and this rig has none"):
        fesgen.simulate(with_law(tmp_path, "1", motor=False))
