"""From a sensor's readings to the crank's angle: whole turns, held and wild readings, and the sensor's errors."""

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from fesgen.analysis.identification.findings import robust_sigma
from fesgen.errors import FesgenError
from fesgen.units import DEG, RPM, TURN

FASTEST = 250 * RPM
WILD = 10 * DEG  # from its neighbours, beyond what the crank can have turned
LEAST_STEP, LEAST_ECCENTRICITY = 0.4 * DEG, 0.3 * DEG  # that are worth a word (assumptions)


def unwrapped(angle: np.ndarray) -> np.ndarray:
    """Guided by the median of five neighbours, so that one wild reading adds no turn."""
    guide = np.unwrap(np.arctan2(*(median_filter(part(angle), 5, mode="nearest") for part in (np.sin, np.cos))))
    return guide + (angle - guide + TURN / 2) % TURN - TURN / 2


def is_news(time: np.ndarray, angle: np.ndarray) -> np.ndarray:
    """Which unwrapped readings are neither held from before nor wild. A log may be faster than its sensor."""
    fresh = np.flatnonzero((np.diff(angle, prepend=np.nan) != 0) & (np.diff(time, prepend=-np.inf) > 0))
    usual_move = median_filter(abs(np.diff(angle[fresh], prepend=angle[0])), 9, mode="nearest")
    news = np.zeros(len(time), dtype=bool)
    news[fresh] = abs(angle[fresh] - median_filter(angle[fresh], 5, mode="nearest")) < WILD + 2 * usual_move
    return news


def check_speeds(speeds: np.ndarray, slowest: float) -> None:
    if speeds.size and speeds.sum() < 0 and speeds.min() < -slowest:
        raise FesgenError("The crank turns backwards in this log. If it was turned forward, give --angle-direction -1.")
    if speeds.size and (usual := np.median(speeds)) > FASTEST:
        raise FesgenError(
            f"The crank turns at {usual / RPM:.0f} rpm. Check encoder.counts, and the units of time and angle."
        )


def check_counts(counts: np.ndarray, per_turn: int) -> None:
    """A count that wraps shows how many make a turn. A much wider span is a counter's overflow, or a reset."""
    if len(counts) < 25:
        return
    steady = median_filter(counts, 3, mode="nearest")
    span = np.ptp(steady)
    wraps = np.count_nonzero(np.abs(steady[3:] - steady[:-3]) > 0.7 * span) / 3
    unseen = 0.1 * per_turn + 2 * np.median(np.abs(np.diff(counts)))  # sparse samples miss the ends
    if wraps > 2 and span < 8 * per_turn and not per_turn - unseen < span <= per_turn:
        raise FesgenError(
            f"The counts wrap after about {span + 1:.0f}, but encoder.counts is {per_turn}. Correct that key."
        )


def without_step(time: np.ndarray, angle: np.ndarray, notes: list[str]) -> np.ndarray:
    """An analogue sensor whose range is not quite a turn gains a little all the way round, and loses it in one step."""
    if len(angle) < 25 or np.ptp(angle) < 4 * TURN:
        return angle
    moved, gaps = np.diff(angle), np.diff(time)
    excess = moved - median_filter(moved / gaps, 7, mode="nearest") * gaps
    degrees = np.floor((angle[1:] + angle[:-1]) / 2 / DEG).astype(int)
    degrees -= degrees.min()
    reach = int(np.quantile(abs(moved), 0.9) / DEG / 2) + 2
    nearby = (2 * reach + 1) * uniform_filter1d(np.bincount(degrees, excess), 2 * reach + 1)
    by_turn = nearby[: len(nearby) // 360 * 360].reshape(-1, 360)
    usual = np.median(by_turn, axis=0)
    usual -= np.median(usual)
    # The middle of the widest plateau. The legs' own ripple comes twice in a turn, and a step only once.
    place = int(abs(uniform_filter1d(usual, 2 * reach + 1, mode="wrap")).argmax())
    step, scatter = usual[place], robust_sigma(by_turn[:, place] - np.median(by_turn[:, place]))
    if abs(step - usual[place - 180]) < max(LEAST_STEP, 5 * scatter / np.sqrt(len(by_turn)), abs(step) / 2):
        return angle
    passing, offset = np.divmod(degrees - place + 180, 360)
    near = np.flatnonzero(abs(offset - 180) <= 2 * reach)
    passes = np.split(near, np.flatnonzero(np.diff(passing[near])) + 1)
    firsts = [own[sizes.argmax()] + 1 for own in passes if (sizes := excess[own] / step).max() > 0.3]
    if len(firsts) < 0.8 * len(by_turn):
        return angle
    step = np.median([_step_before(first, time, angle) for first in firsts])
    corrected = (angle - step * np.searchsorted(firsts, np.arange(len(angle)), "right")) * TURN / (TURN - step)
    notes.append(
        f"The angle sensor jumps by {step / DEG:+.1f}° once in each turn, as an analogue one does where it wraps. "
        "That was taken out. A controller that reads this sensor will see it."
    )
    return corrected + np.mean(angle - corrected)


def _step_before(first: int, time: np.ndarray, angle: np.ndarray) -> float:
    """Between two pieces of one cubic."""
    reach = max(first - np.searchsorted(time, time[first] - 0.12), 4)
    near = np.arange(max(first - reach, 0), min(first + reach, len(time)))
    terms = np.column_stack([near >= first, np.vander(time[near] - time[first], 4)])
    return np.linalg.lstsq(terms, angle[near] - angle[first])[0][0]


def centred(reading: np.ndarray, sine: float, cosine: float) -> np.ndarray:
    """The true angle, where a sensor that is off its axis adds so much of that angle's sine and cosine."""
    angle = reading
    for _ in range(3):
        angle = reading - sine * np.sin(angle) - cosine * np.cos(angle)
    return angle


def eccentricity_notes(sine: float, cosine: float) -> list[str]:
    size = np.hypot(sine, cosine)
    note = (
        f"The angle sensor seems off by up to {size / DEG:.1f}° once in each turn. That was fitted too, and taken out."
    )
    return [note] if size > LEAST_ECCENTRICITY else []
