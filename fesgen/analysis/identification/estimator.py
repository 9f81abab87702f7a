"""The one estimator: robust least squares on any measurements, with the ride's values as weak priors."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats
from scipy.optimize import least_squares

from fesgen.analysis.identification.unknowns import Measurement, Unknown, moved
from fesgen.errors import FesgenError
from fesgen.ride.ride import Ride, lookup_of
from fesgen.ride.schema import KEYS

NUDGE = 1e-6  # spreads
FAR = 4.0  # standard deviations, at which a row of the log or a prior has half its weight


class Fit:
    """`x` has each unknown's distance from the ride's value, in spreads."""

    def __init__(self, ride: Ride, measurements: Sequence[Measurement], unknowns: Sequence[Unknown]) -> None:
        self.ride, self.measurements, self.unknowns = ride, measurements, list(unknowns)
        self.low, self.high = np.array([unknown.bounds() for unknown in unknowns]).T
        self.x = np.clip([unknown.start for unknown in unknowns], self.low, self.high)
        self.noises, self.misfits = self.sizes(), np.ones(len(measurements))

    def named(self, names: Iterable[str]) -> np.ndarray:
        return np.isin([unknown.name for unknown in self.unknowns], list(names))

    def of_forms(self, *forms: str) -> np.ndarray:
        return np.isin([unknown.form for unknown in self.unknowns], forms)

    def nudged(self, x: np.ndarray, free: np.ndarray) -> tuple[dict[str, Any], np.ndarray]:
        """The moved numbers as arrays, at x and then with each free unknown nudged; and those nudges."""
        nudges = np.where(x + NUDGE > self.high, -NUDGE, NUDGE)
        return moved(self.unknowns, np.column_stack([x, x[:, None] + np.diag(nudges)[:, free]])), nudges[free]

    def numbers(self, measurement: Measurement) -> dict[str, float]:
        return self._chain(measurement, self.x, self.named(()))[0]

    def _chain(self, one: Measurement, x: np.ndarray, free: np.ndarray) -> tuple[dict[str, float], dict[str, Any]]:
        """Its numbers, and the slopes of those that move. Keys whose defaults follow from moved ones move too."""
        changes, nudges = self.nudged(x, free)
        lookup, numbers, slopes = lookup_of(self.ride, **changes), dict(one.numbers), {}
        for name in numbers:
            if np.ndim(values := lookup[name] if name in KEYS else changes.get(name, 0.0)):
                numbers[name] = float(values[0])
                if (values != values[0]).any():
                    slopes[name] = (values[1:] - values[0]) / nudges
        return numbers, slopes

    def rows(self, x: np.ndarray, free: np.ndarray) -> list[np.ndarray]:
        """For each measurement its errors, and then their slopes by the free unknowns."""
        found = []
        for measurement in self.measurements:
            numbers, slopes = self._chain(measurement, x, free)
            errors = measurement.errors(numbers, list(slopes))
            chain = np.reshape(list(slopes.values()), (len(slopes), free.sum()))
            found.append(np.column_stack([errors[:, 0], errors[:, 1:] @ chain]))
        return found

    def solve(self, free: np.ndarray, rounds: int = 20) -> float:
        """Gives the cost."""
        start, newest = np.clip(self.x, self.low, self.high), dict[bytes, np.ndarray]()
        counts = [len(measurement.blocks) for measurement in self.measurements]
        weights = np.r_[np.repeat(1 / self.misfits, counts), np.ones(free.sum())]

        def at(y: np.ndarray) -> np.ndarray:
            x = start.copy()
            x[free] += y - 1  # SciPy's first step is no longer than its start is large
            return x

        def rows(y: np.ndarray) -> np.ndarray:
            if y.tobytes() not in newest:
                newest.clear()
                scaled = [own / noise for own, noise in zip(self.rows(at(y), free), self.noises, strict=True)]
                newest[y.tobytes()] = np.vstack([*scaled, np.column_stack([at(y)[free], np.eye(len(y))])])
            return newest[y.tobytes()]

        def robust(squares: np.ndarray) -> np.ndarray:
            return weights * np.array([FAR**2 * np.arctan(squares / FAR**2), trust(squares), 0 * squares])

        if not free.any():
            return np.inf
        bounds = (self.low - start + 1)[free], (self.high - start + 1)[free]
        try:
            best = least_squares(
                lambda y: rows(y)[:, 0].copy(),
                np.ones(free.sum()),
                lambda y: np.nan_to_num(rows(y)[:, 1:]),
                bounds,
                loss=robust,
                ftol=1e-5,
                max_nfev=rounds,
            )
        except ValueError:  # the model fails at this start
            return np.inf
        self.x = np.clip(at(best.x), self.low, self.high)
        return best.cost

    def starting(self, values: Mapping[str, float]) -> np.ndarray:
        """x, with the unknowns of these names at these values."""
        pairs = zip(self.unknowns, self.x, strict=True)
        return np.array([unknown.at(values[unknown.name]) if unknown.name in values else x for unknown, x in pairs])

    def solve_from(self, starts: Sequence[np.ndarray], free: np.ndarray, rounds: int) -> None:
        tried = []
        for start in starts:
            self.x = start
            tried.append((self.solve(free, rounds), self.x))
        self.x = min(tried, key=lambda pair: pair[0])[1]

    def learn_noise(self, free: np.ndarray) -> None:
        """Its size, and the factor by which the model's misfit makes the log count for less."""
        for measurement in self.measurements:
            measurement.adapt(self.numbers(measurement))
        self.noises = self.sizes()
        for index, (one, rows) in enumerate(zip(self.measurements, self.rows(self.x, free), strict=True)):
            scaled = weighed(rows / self.noises[index])
            seen = _basis(scaled[:, 1:], 1.0)
            self.noises[index] *= (used_up := np.sqrt(len(rows) / max(len(rows) - seen.shape[1], 0.1)))
            self.misfits[index] = max(_misfit(scaled[:, 0] / used_up, seen, one.conditions), 1)

    def sizes(self) -> np.ndarray:
        """Of each measurement's errors, as a standard deviation."""
        noises = []
        for one, rows in zip(self.measurements, self.rows(self.x, self.named(())), strict=True):
            if not np.isfinite(rows).all():
                raise FesgenError("The model fails under the log's inputs. Start from values nearer to the truth.")
            size = np.quantile(abs(rows[:, 0]), one.sound_share) / stats.norm.ppf((1 + one.sound_share) / 2)
            noises.append(max(size, one.least_noise))
        return np.array(noises)


def trust(squares: np.ndarray) -> np.ndarray:
    return 1 / (1 + (squares / FAR**2) ** 2)


def weighed(rows: np.ndarray) -> np.ndarray:
    """Rows in units of the noise, as the robust loss counts them."""
    return np.nan_to_num(rows) * np.sqrt(trust(rows[:, :1] ** 2))


def _basis(columns: np.ndarray, least: float) -> np.ndarray:
    """Orthonormal, of the directions in which the columns reach beyond `least`."""
    squares, directions = np.linalg.eigh(columns.T @ columns)
    kept = squares > max(least**2, 1e-12 * squares.max(initial=0))
    return columns @ (directions[:, kept] / np.sqrt(squares[kept]))


def _misfit(errors: np.ndarray, seen: np.ndarray, conditions: np.ndarray) -> float:
    """The F ratio of a test for lack of fit: what the unknowns would explain if they could vary with the conditions.

    A wrong model's error is taken to be as large where the fit absorbed it, and so cannot show it.
    """
    varied = np.hstack([seen * condition[:, None] for condition in conditions.T])
    others = _basis(varied - seen @ (seen.T @ varied), 1e-3)
    return float(np.mean((others.T @ errors) ** 2)) if others.size else 1.0
