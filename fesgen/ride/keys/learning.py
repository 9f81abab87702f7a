"""The keys of the adaptation, and of learning from turn to turn."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fesgen.library.control.adaptation import ADAPTS, adapts
from fesgen.library.control.learning import Learning, start_term
from fesgen.library.control.patterns import allocation_of
from fesgen.library.control.probe import Probe
from fesgen.library.control.ripple import RippleMeter
from fesgen.library.control.turns import WAVES
from fesgen.library.key import Derived, Key

TABLE = "controller.learning"
DYNAMIC_DEPTH = 0.7  # that pattern has short, high bursts already, and a deeper shape only saturates them
# For a few keys, the default with the adaptation. All assumptions, tuned in simulation.
ADAPTED = {
    f"{TABLE}.rate": 0.22,
    f"{TABLE}.depth": 5.0,
    "controller.alpha1": 0.25,
    "controller.alpha2": 0.2,
    "controller.beta": 0.004,
}


def adapted(key: Key) -> Key:
    if key.name not in ADAPTED:
        return key
    usual, value = key.default, ADAPTED[key.name]

    def compute(values: Any) -> Any:
        return value if adapts(values) else usual.compute(values) if isinstance(usual, Derived) else usual

    text = usual.text if isinstance(usual, Derived) else f"{usual:g}"
    return replace(key, default=Derived(f"{text}; {value:g} with the adaptation", compute))


def _depth(values: Any) -> float:
    return DYNAMIC_DEPTH if allocation_of(values).plans_the_turn else Learning.depth.default


def _encoder_error(values: Any) -> Any:
    eccentricity = values["encoder.flaws.eccentricity_deg"]
    least = RippleMeter.encoder_error_deg.default
    return least if eccentricity is None else np.maximum(np.abs(eccentricity), least)


def learning_keys() -> Iterator[Key]:
    yield Key(ADAPTS, False, "", "find the gains and the timing in the ride, and stimulate where it pays", type=bool)
    doc = "0 spares charge, and 1 spends it on an even cadence; above 0.5 the muscles may also brake"
    yield Key("controller.adaptation.smoothness", 0.5, "1", doc, 0, 1)
    yield Key.of("controller.adaptation.start_gain", Probe.start_gain)
    yield Key.of("controller.adaptation.probe_trials", Probe.probe_trials, type=int, default=6)
    yield Key(
        f"{TABLE}.enabled",
        False,
        "",
        "learn to vary the effort with the crank angle, to reduce the cadence ripple",
        type=bool,
    )
    for name in ("rate", "memory_turns"):
        yield Key.of(f"{TABLE}.{name}", getattr(Learning, name))
    depth = Derived(f"{Learning.depth.default:g}; {DYNAMIC_DEPTH} with `dynamic`", _depth)
    yield Key.of(f"{TABLE}.depth", Learning.depth, default=depth)
    text = f"{RippleMeter.encoder_error_deg.default}, or the size of `encoder.flaws.eccentricity_deg`"
    yield Key.of(f"{TABLE}.encoder_error_deg", RippleMeter.encoder_error_deg, default=Derived(text, _encoder_error))
    for name in WAVES:
        yield Key.of(f"{TABLE}.start_{name}", start_term(name))
