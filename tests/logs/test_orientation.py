"""The crank angle from a sensor's quaternion."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fesgen.errors import FesgenError
from fesgen.logs.reading import read_log

TIME = np.arange(1500) / 50
ANGLE = 5 * TIME + 0.3 * np.sin(10 * TIME)


def turned(angle, axis):
    return Rotation.from_rotvec(np.outer(angle, axis))


def read(tmp_path, quaternions, header="qx,qy,qz,qw"):
    np.savetxt(tmp_path / "a.csv", quaternions, "%.4f", ",", header=header, comments="")
    return read_log(tmp_path / "a.csv")


@pytest.mark.parametrize("seed", range(12))
def test_any_mounting_steering_and_sign(tmp_path, seed):
    random = np.random.default_rng(seed)
    room, mounting = Rotation.from_quat(random.normal(size=(2, 4)))
    steering = turned(seed % 3 * np.sin(TIME / 4), [0, 0, 1])
    noise = Rotation.from_rotvec(random.normal(0, 0.003, (len(TIME), 3)))
    quaternions = (room * steering * turned(ANGLE, [0, 1, 0]) * mounting * noise).as_quat()
    log = read(tmp_path, quaternions * random.choice([-1, 1], (len(TIME), 1)))
    assert log.values["crank_angle"] == pytest.approx(ANGLE, abs=0.02)
    assert log.values.keys() == {"crank_angle"} and "derived from the quaternion" in log.notes[0]


@pytest.mark.parametrize(
    "header", ["q1,q2,q3,q0", "Quat_X,Quat_Y,Quat_Z,Quat_W", ",".join(f"field.orientation.{axis}" for axis in "xyzw")]
)
def test_names_and_gaps(tmp_path, header):
    quaternions = turned(ANGLE, [0.6, 0.8, 0]).as_quat()
    quaternions[5], quaternions[6, 1] = 0, np.nan
    log = read(tmp_path, quaternions, header)
    assert log.values["crank_angle"] == pytest.approx(np.delete(ANGLE, [5, 6]), abs=1e-3)


def test_a_logged_angle_comes_first(tmp_path):
    log = read(tmp_path, [[0, 0, 0, 1, 1, 2]], "qx,qy,qz,qw,quat_w,angle_rad")
    assert log.values["crank_angle"].tolist() == [2] and "'qx'" in log.notes[0]


@pytest.mark.parametrize(
    ("quaternions", "message"),
    [
        (turned(0.5 * np.sin(ANGLE), [0, 1, 0]).as_quat(), "never goes once round"),  # on a thigh
        (Rotation.from_quat(np.random.default_rng(0).normal(size=(900, 4))).as_quat(), "not turn about one axis"),
        (np.outer(TIME, [1, 2, 3, 4]), "no orientation"),
    ],
)
def test_what_is_no_crank_is_refused(tmp_path, quaternions, message):
    with pytest.raises(FesgenError, match=message):
        read(tmp_path, quaternions)
