"""Least squares on a ridden log, with weak priors that keep what the log does not see near the ride's values."""

from collections.abc import Iterable, Mapping

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.optimize import least_squares

from fesgen.analysis.identification.findings import interval_matrix, robust_sigma
from fesgen.analysis.identification.ride_errors import Errors, Values, start_of
from fesgen.units import DEG

# Standard deviations about the ride's values (assumptions). A strength's factor has 2.
PRIORS = {
    "delay": 0.2,
    "threshold": 50.0,
    "fatigue": 1.0,
    "recovery": 0.7,
    "zero_deg": 1000.0,
    "sine": 10 * DEG,
    "cosine": 10 * DEG,
    "offset": 100.0,
    "drift": 100.0,
    "cycle.inertia": 100.0,
    "cycle.damping": 1.0,
    "cycle.load": 20.0,
}
# A fatigue of a second or two would stand in for a recruitment that is not straight.
BOUNDS = {
    "delay": (-1, 0.6),
    "threshold": (-150, 100),
    "fatigue": (-1.6, 3),
    "recovery": (-1.6, 4),
    "cycle.inertia": (0.01, np.inf),
}
CORNERS = (0.3, 0.6, 1.2, 2.5, 5.0)  # rad/s
CLUSTER = 2.5  # s within which errors may be correlated
DISTURBED = 3.5  # times the usual error, over half a second
LEAST_NOISE = {"motion": 0.02, "torque": 0.01}  # degrees and N m; no model is better than this

Groups = Mapping[str, list[str]]  # for each unknown, the values that move with it


def each(names: Iterable[str]) -> dict[str, list[str]]:
    return {name: [name] for name in names}


class Search:
    def __init__(self, errors: Errors) -> None:
        self.errors, self.start = errors, start_of(errors.driven)
        self.noise = {"motion": 0.3, "torque": 0.5}

    def _weighted(self, values: Values, free: Groups) -> np.ndarray:
        """The rows of `Errors.of` in units of the noise, and then one for each prior."""
        blocks = [block / self.noise[kind] for kind, block in self.errors.of(values, free).items()]
        firsts = [names[0] for names in free.values()]
        slopes = np.diag([1 / PRIORS.get(name, 2.0) for name in firsts])
        departures = slopes @ [values[name] - self.start[name] for name in firsts]
        return np.vstack([*blocks, np.column_stack([departures, slopes])])

    def solve(self, values: Values, free: Groups, rounds: int = 30) -> tuple[float, dict[str, float]]:
        newest: dict[bytes, np.ndarray] = {}

        def at(x: np.ndarray) -> dict[str, float]:
            return {
                **values,
                **{name: own for own, names in zip(x.tolist(), free.values(), strict=True) for name in names},
            }

        def rows(x: np.ndarray) -> np.ndarray:
            if x.tobytes() not in newest:
                newest.clear()
                newest[x.tobytes()] = self._weighted(at(x), free)
            return newest[x.tobytes()]

        firsts = [names[0] for names in free.values()]
        bounds = np.array([BOUNDS.get(name, (-np.inf, np.inf)) for name in firsts]).T
        options = {"loss": "soft_l1", "f_scale": 3, "x_scale": "jac", "max_nfev": rounds, "ftol": 1e-6}
        start = np.array([values[name] for name in firsts])
        best = least_squares(lambda x: rows(x)[:, 0].copy(), start, lambda x: rows(x)[:, 1:].copy(), bounds, **options)
        return best.cost, at(best.x)

    def spreads(self, values: Values, free: Groups) -> dict[str, float]:
        """Half the 95 % intervals."""
        rows = self._weighted(values, free)
        clusters = np.tile(self.errors.places // round(CLUSTER / self.errors.ridden.spacing), len(self.errors.kinds))
        rows[len(clusters) :, 0] = 0
        matrix = interval_matrix(rows[:, 1:], rows[:, 0], np.r_[clusters, [clusters[0]] * len(free)])
        return dict(zip(free, np.sqrt(np.diag(matrix)).tolist(), strict=True))

    def learn_noise(self, values: Values) -> None:
        """The filter with the least errors is the likeliest."""

        def size(corner: float) -> float:
            self.errors.corner = corner
            return robust_sigma(self.errors.of(values, {})["motion"])

        if "motion" in self.errors.kinds:
            self.errors.corner = min(CORNERS, key=size)
        self.noise = {
            kind: max(robust_sigma(own), LEAST_NOISE[kind]) for kind, own in self.errors.of(values, {}).items()
        }

    def disturbed(self, values: Values) -> np.ndarray:
        """Which points of the grid lie in or near a push or a spasm."""
        errors, window = self.errors, round(0.5 / self.errors.ridden.spacing)
        found = np.zeros(len(errors.ridden.reading), dtype=bool)
        for kind, own in errors.of(values, {}).items():
            size = abs(uniform_filter1d(own[:, 0], window // 2 + 1))
            found[errors.places] |= size > DISTURBED * (2 * np.median(size) + LEAST_NOISE[kind])
        return maximum_filter1d(found, 3 * window)
