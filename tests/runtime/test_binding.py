"""A key's number reaches the controller's parameter that it stands for, and no other."""

import pytest
from support.riders import standard

from fesgen.runtime.system import RideSystem


def controller_numbers(values):
    system = RideSystem(standard(values))
    return dict(zip(system.controller.parameters, system.controller_parameters.tolist(), strict=True))


@pytest.mark.parametrize(
    ("key", "field", "value"),
    [
        ("controller.soft_start", "reference.soft_start", 1.75),
        ("controller.ks", "law.ks", 0.125),
        ("controller.phase_lead", "phase_lead", 0.0625),
        ("safety.stall_time", "guard.stall_time", 2.25),
        ("stimulation.left_gluteals.max_pulse_width_us", "left_gluteals.max_pulse_width_us", 333),
    ],
)
def test_a_key_sets_its_field_alone(key, field, value):
    before, after = controller_numbers({}), controller_numbers({key: value})
    assert {name: after[name] for name in after if after[name] != before[name]} == {field: value}
