"""The planned isometric test, filled in for synthetic riders."""

import numpy as np
import pytest
from support.isometric import filled_in, random_rider, write_log
from support.riders import standard

import fesgen
from fesgen.anatomy import CHANNELS
from fesgen.errors import RideError

RIDE, RIDER = standard(), random_rider(7, ("right", "left"))


def planned(ride=RIDE):
    return [(row["channel"], row["crank_angle_deg"], row["pulse_width_us"]) for row in fesgen.identification_plan(ride)]


def identified(folder, trials, sensor):
    return fesgen.identify(write_log(folder / "sheet.csv", filled_in(RIDER, trials, sensor)), RIDE)


@pytest.mark.parametrize("sensor", ["force", "torque"])
def test_the_filled_sheet_determines_all_but_the_timing(tmp_path, sensor):
    found = identified(tmp_path, planned(), sensor)
    assert found.undetermined.keys() == {"rider.muscle.delay", "rider.muscle.activation_time"}
    for channel, truth in RIDER.items():
        assert found.estimates[f"rider.{channel}.strength"].value == pytest.approx(truth.strength, rel=0.1)


def test_the_planned_angles_beat_clustered_ones(tmp_path):
    def doubt(trials):
        """The mean width of the strengths' intervals, as a share. One that is not given counts as the whole."""
        estimates = identified(tmp_path, trials, "torque").estimates
        strengths = [estimates.get(f"rider.{channel}.strength") for channel in CHANNELS]
        return np.mean([(own.high - own.low) / own.value if own else 1 for own in strengths])

    angles = sorted({angle for _, angle, _ in planned()})
    spread, clustered = doubt(planned()), doubt([(name, 30 + 10 * angles.index(a), us) for name, a, us in planned()])
    print(f"width of the strengths' intervals: {spread:.1%} planned, {clustered:.1%} clustered")
    assert spread < clustered / 2


def test_the_plan_is_short_and_keeps_to_each_ceiling():
    ceilings = {
        "stimulation.right_gluteals.max_pulse_width_us": 250.7,
        "stimulation.left_gluteals.max_pulse_width_us": 0,
    }
    trials = planned(RIDE.with_values(ceilings))
    widest = {name: max(width for own, _, width in trials if own == name) for name, _, _ in trials}
    assert widest == dict.fromkeys(set(CHANNELS) - {"left_gluteals"}, 500) | {"right_gluteals": 250, "rest": 0}
    assert len(trials) < 120
    with pytest.raises(RideError, match="nothing to test"):
        planned(RIDE.with_values({"stimulation.max_pulse_width_us": 0}))
