"""A fit near its optimum, where other choices of what is free take only linear algebra: forms and intervals."""

import numpy as np
from scipy import stats

from fesgen.analysis.identification.estimator import Fit, trust, weighed

CLEAR_LOSS = 0.03  # the share by which the mean square must rise for a fit to be clearly worse (assumption)


class Linearised:
    """`free` picks unknowns. The others are at the ride's values."""

    def __init__(self, fit: Fit) -> None:
        self.x, everything = fit.x.copy(), np.ones(len(fit.x), dtype=bool)
        self._inside = (fit.x > fit.low + 1e-4) & (fit.x < fit.high - 1e-4)
        self._prior = np.diag(trust(fit.x**2))
        self._least_gain, self._least_certainty = max(one.form_must_gain for one in fit.measurements)
        products, self._freedom = [], -len(fit.x)
        for one, rows, noise, misfit in zip(
            fit.measurements, fit.rows(fit.x, everything), fit.noises, fit.misfits, strict=True
        ):
            scaled = weighed(rows / noise) / np.sqrt(misfit)
            products += [(own := scaled[one.blocks == block]).T @ own for block in np.unique(one.blocks)]
            self._freedom += len(rows)
        self._products = np.array(products)  # for each block, of its errors and slopes
        self._whole = self._products.sum(axis=0)

    def optimum(self, free: np.ndarray, products: np.ndarray | None = None) -> np.ndarray:
        """An unknown that rests on a bound stays there."""
        products = self._whole if products is None else products
        x, moving = np.where(free, self.x, 0), free & self._inside
        slope = products[1:] @ np.r_[1, x - self.x] + self._prior @ x
        x[moving] -= np.linalg.solve((products[1:, 1:] + self._prior)[np.ix_(moving, moving)], slope[moving])
        return x

    def held_out(self, free: np.ndarray) -> np.ndarray:
        """Each block's sum of squares, as the other blocks predict it."""
        steps = (np.r_[1, self.optimum(free, self._whole - own) - self.x] for own in self._products)
        return np.array([step @ own @ step for step, own in zip(steps, self._products, strict=True)])

    def best_forms(self, always: np.ndarray, forms: dict[str, np.ndarray]) -> list[str]:
        """The least useful is dropped, until each that is left clearly helps."""

        def errors(names: list[str]) -> np.ndarray:
            return self.held_out(np.logical_or.reduce([always, *(forms[name] for name in names)]))

        kept = list(forms) if len(self._products) > 2 else []
        while kept:
            with_all = errors(kept)
            gains = {name: errors([other for other in kept if other != name]) - with_all for name in kept}
            needless = [
                name
                for name, gain in gains.items()
                if gain.mean() < max(self._least_gain * with_all.mean(), self._least_certainty * stats.sem(gain))
                and gain.mean() < with_all.mean()
            ]
            if not needless:
                break
            kept.remove(min(needless, key=lambda name: gains[name].sum()))
        return kept

    def matters(self, free: np.ndarray, index: int, by: float) -> bool:
        """Whether moving one unknown so far from its best makes the errors clearly larger, whatever the others do."""
        curvature = (self._whole[1:, 1:] + self._prior)[np.ix_(free, free)]
        place = free[:index].sum()
        return bool(by**2 / np.linalg.inv(curvature)[place, place] > max(CLEAR_LOSS * self._whole[0, 0], 1))

    def doubt(self, free: np.ndarray, slopes: np.ndarray) -> float:
        """Half the 95 % interval of a quantity with these slopes: from the noise, or from a jackknife if more."""
        chosen, slopes, count = np.ix_(free, free), slopes[free], len(self._products)
        curvature = (self._whole[1:, 1:] + self._prior)[chosen]
        leverage = np.linalg.solve(curvature, slopes)
        by_noise = stats.t.ppf(0.975, max(self._freedom, 2)) ** 2 * slopes @ leverage
        if count < 3:
            return float(np.sqrt(by_noise))
        without = curvature - self._products[:, 1:, 1:][:, free][:, :, free]
        shifts = np.linalg.solve(without, self._products[:, 1:, :1][:, free])[..., 0] @ slopes
        by_blocks = stats.t.ppf(0.975, count - 1) ** 2 * (count - 1) * np.var(shifts)
        return float(np.sqrt(max(by_noise, by_blocks + 1.96**2 * leverage @ self._prior[chosen] @ leverage)))
