"""Tuning, on short rides. tests/benchmarks/tuning.py does it at full size."""

import pytest
from support.riders import standard

import fesgen
from fesgen.analysis import tuning

POOR = {"controller.ks": -0.95, "controller.phase_lead": 0, "controller.alpha1": 3, "controller.alpha2": 2}
RIDE = standard({"simulation.settle": 12, "simulation.step": 0.002, "controller.period": 0.002}, 18)
P95 = "cadence_error_p95_rpm"


@pytest.mark.thorough
def test_poor_gains_have_their_error_halved():
    poor = RIDE.with_values(POOR)
    found = fesgen.tune(poor, generations=2)
    assert found.after[P95] < found.before[P95] / 2 and found.after["failed"] == 0
    before, after = (fesgen.simulate(ride).summary["cadence_error_rms_rpm"] for ride in (poor, found.ride))
    assert after < before / 2


@pytest.mark.thorough
def test_what_serves_the_drawn_riders_serves_the_rides_own_too():
    found = fesgen.tune(RIDE, generations=1)
    # The tuning's own figures cannot get worse, since it then keeps the gains. So ride a rider that it did not draw.
    before, after = (fesgen.simulate(ride).summary["cadence_error_rms_rpm"] for ride in (RIDE, found.ride))
    assert found.changes and after < before


@pytest.mark.thorough
def test_a_price_on_the_direction_buys_it():
    found = fesgen.tune(RIDE, generations=2, direction_price=5)
    assert found.after["force_direction_efficiency"] > found.before["force_direction_efficiency"] + 0.05


@pytest.mark.parametrize(("given", "most"), [(0.2, 0.5), (0.8, 0.8)])
def test_the_search_makes_no_muscle_brake_more_than_the_ride_allows(given, most):
    ride = RIDE.with_values({"controller.adaptation": {"enabled": True, "smoothness": given}})
    assert tuning.searched_ranges(tuning.RideSystem(ride))["controller.adaptation.smoothness"].value(1) == most


def test_a_search_that_ends_badly_changes_nothing(monkeypatch):
    monkeypatch.setattr(tuning, "_search", lambda *_: POOR)
    found = fesgen.tune(RIDE)
    assert not found.changes and found.ride["controller.ks"] == RIDE["controller.ks"]
    assert "unchanged" in found.notes[0]


@pytest.mark.parametrize("options", [{"generations": 0}, {"generations": 1.5}, {"workers": 0}, {"direction_price": -1}])
def test_bad_options_are_refused(options):
    with pytest.raises(fesgen.FesgenError, match=next(iter(options))):
        fesgen.tune(RIDE, **options)
