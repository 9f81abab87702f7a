"""The way to the Gymnasium environments, which loads that library only when it is called."""

from collections.abc import Callable, Mapping, Sequence
from importlib.util import find_spec
from numbers import Integral
from pathlib import Path
from typing import Any

from fesgen.engine.pair import Pair
from fesgen.errors import FesgenError
from fesgen.ride.ride import Ride
from fesgen.runtime.sweeps.batch import rider_count
from fesgen.runtime.sweeps.plans import planned_for
from fesgen.runtime.system import as_source


def make_env(
    ride: Ride | Pair | str | Path,
    *,
    observe: Sequence[str] | None = None,
    reward: Callable[[Mapping[str, Any]], Any] | None = None,
    riders: int | Mapping[str, Any] | None = None,
) -> Any:
    """Make a Gymnasium environment of a ride's plant. With `riders`, it is a vector environment.

    An action gives each output's share of its limit. An observation has the sensors' readings, or else the variables
    named in `observe`. `reward` is given the plant's true variables by name, and is by default 1 / (1 + error²).
    `riders` is a number of like riders, or a table of keys as in `sweep`.
    """
    if not find_spec("gymnasium"):
        raise FesgenError('make_env needs Gymnasium. Install it with: pip install "fesgen[gym]"')
    from fesgen.runtime.stepping.environments import Environment, Task, VectorEnvironment

    source = as_source(ride)
    if riders is None:
        return Environment(Task(source, observe, reward))
    if isinstance(riders, Integral):
        return VectorEnvironment(Task(source, observe, reward), int(riders), {})
    source, _, columns = planned_for(source, None, riders, None)
    return VectorEnvironment(Task(source, observe, reward), rider_count(columns), columns)
