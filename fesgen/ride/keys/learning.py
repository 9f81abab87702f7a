"""The keys of learning from turn to turn."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fesgen.library import Allocation
from fesgen.library.control.learning import Learning, start_term
from fesgen.library.control.ripple import RippleMeter
from fesgen.library.control.turns import WAVES
from fesgen.library.key import Derived, Key

TABLE = "controller.learning"
DYNAMIC_DEPTH = 0.7  # that pattern has short, high bursts already, and a deeper shape only saturates them


def _depth(values: Any) -> float:
    return DYNAMIC_DEPTH if Allocation.chosen(values).plans_the_turn else Learning.depth.default


def _encoder_error(values: Any) -> Any:
    eccentricity = values["encoder.flaws.eccentricity_deg"]
    least = RippleMeter.encoder_error_deg.default
    return least if eccentricity is None else np.maximum(np.abs(eccentricity), least)


def learning_keys() -> Iterator[Key]:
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
