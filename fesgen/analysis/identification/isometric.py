"""From the trials of an isometric test to each channel's strengths and recruitment."""

import numpy as np

from fesgen.analysis.identification.diagnosis import check_conventions
from fesgen.analysis.identification.findings import Estimate, Findings, robust_sigma
from fesgen.analysis.identification.isometric_fit import IsometricFit
from fesgen.analysis.identification.response import UNKNOWNS, response_of
from fesgen.analysis.identification.trials import MOST_LEVELS, REST, Trials, positions, rest_basis
from fesgen.anatomy import CHANNELS, SIDES, group_of, side_of
from fesgen.errors import FesgenError
from fesgen.figures.panel import Panel
from fesgen.library import FirstOrderMuscle, Stimulated
from fesgen.library.settings import channels
from fesgen.ride.ride import Ride
from fesgen.units import DEG

STRENGTH, SHARE, THRESHOLD, SATURATION, DEPENDENCE = range(len(UNKNOWNS))
UNITS = ("N.m", "1", "us", "us", "1")
MOST = (np.inf, 1, np.inf, np.inf, 1)
MORE_ANGLES = "trials at more crank angles, or with a two-axis pedal force sensor"
MORE_TRIALS = "more trials, at wider pulses and at angles where the muscles turn the crank"
# In the order in which they are given up: the widest half interval that is of use (assumptions), and what settles it.
DOUBTS = {
    SATURATION: (80.0, "trials at wider pulses, up to where the force stops rising; the strength assumes this value"),
    THRESHOLD: (50.0, "trials at several pulse widths above where the force begins; the strength assumes this value"),
    DEPENDENCE: (0.5, MORE_ANGLES),
    SHARE: (0.3, MORE_ANGLES),
}
CLEAR_RESPONSE = 3.0  # times the noise
MOST_OUTLIERS = 0.3  # of the trials in which a channel responds (assumption)


def fit_isometric(ride: Ride, trials: Trials, found: Findings) -> None:
    trials = trials.pooled()
    _check_design(trials)
    strong = _strong_responses(trials, found)
    if not strong:
        raise FesgenError(
            "No channel responds above the noise at two or more crank angles that have a rest at 0 µs. Check the "
            "electrodes, the current and which columns were read."
        )
    responses = {channel: response_of(ride, CHANNELS[channel], trials.measured.shape[1]) for channel in strong}
    found.notes += check_conventions(strong, responses)
    kept = trials[np.isin(trials.channel, [REST, *strong])]
    fit = IsometricFit(kept, responses, *_resting_load(rest_basis(kept.angle), kept))
    fit.settle()
    _note_errors(fit, found)
    erratic = _erratic(fit)
    while _hold_the_doubtful(fit, found):
        fit.solve()
    _report(ride, fit, erratic, found)
    if not found.changes:
        raise FesgenError(f"It determines no channel's strength. That needs {MORE_TRIALS}.")
    _add_panels(fit, found)
    _note_assumed(ride, [CHANNELS[channel] for channel in np.unique(trials.channel) if channel != REST], found)


def _strong_responses(trials: Trials, found: Findings) -> dict[int, Trials]:
    """For each channel that can be fitted, its trials at the widest pulses, less the resting load."""
    basis, resting, labels = rest_basis(trials.angle), trials.channel == REST, positions(trials.angle)
    rest, noise = _resting_load(basis, trials)
    net = Trials(trials.channel, trials.angle, trials.width_us, trials.measured - basis @ rest)
    has_rest = np.isin(labels, labels[resting]) | (labels.max() >= MOST_LEVELS)
    strong = {}
    for channel in map(int, np.unique(trials.channel[~resting])):
        key, own = f"rider.{CHANNELS[channel]}", net[(trials.channel == channel) & has_rest]
        widest = own[own.width_us >= 0.8 * own.width_us.max(initial=0)]
        if not len(own) or positions(own.angle).max() == 0:
            found.undetermined[key] = "trials at several crank angles, each with a rest at 0 µs"
        elif np.quantile(np.abs(widest.measured).max(axis=1), 0.7) <= CLEAR_RESPONSE * noise:
            found.undetermined[key] = (
                "a test in which it responds: check its electrodes and current, or take it out of rider.channels"
            )
        else:
            strong[channel] = widest[np.random.default_rng(0).permutation(len(widest))[:100]]
    return strong


def _check_design(trials: Trials) -> None:
    if not (trials.channel == REST).any():
        raise FesgenError("The log has no trial at 0 µs, so the resting load cannot be removed. Add one at each angle.")
    stimulated = trials.angle[trials.channel != REST]
    if positions(stimulated).max() == 0:
        raise FesgenError(
            f"The log was taken at a single crank angle ({stimulated[0] / DEG % 360:.0f}°). That cannot tell a "
            "muscle's strength from its direction, nor check the signs. `fesgen identify --plan RIDE` gives angles."
        )


def _resting_load(basis: np.ndarray, trials: Trials) -> tuple[np.ndarray, float]:
    """A first estimate by least absolute deviations, and the noise about it."""
    resting = trials.channel == REST
    design, measured, weights = basis[resting], trials.measured[resting], np.ones(resting.sum())
    for _ in range(15):
        rest = np.linalg.lstsq(design * weights[:, None], measured * weights[:, None])[0]
        errors = design @ rest - measured
        weights = 1 / np.sqrt(np.abs(errors).max(axis=1) + 0.3 * np.median(np.abs(errors)) + 1e-12)
    freedom = len(design) - np.linalg.matrix_rank(design)
    if freedom < 1:  # one rest per angle shows no noise
        return rest, 0.005 * float(np.ptp(trials.measured, axis=0).max())
    return rest, robust_sigma(errors) * float(np.sqrt(len(design) / freedom))


def _erratic(fit: IsometricFit) -> list[bool]:
    """For each channel, whether the fit had to disown much of its response."""
    return [
        (~fit.inliers[rows]).sum() > max(MOST_OUTLIERS * (fit.trials.width_us[rows] > values[THRESHOLD]).sum(), 3)
        for rows, values in zip(fit.rows, fit.values, strict=True)
    ]


def _hold_the_doubtful(fit: IsometricFit, found: Findings) -> bool:
    """Put the unknowns that the data leaves most open back to the ride's values. False when there are none."""
    before = fit.free.sum()
    spreads = np.sqrt(np.diagonal(fit.intervals(), axis1=1, axis2=2))
    for index, (channel, response) in enumerate(fit.responses.items()):
        values, free, spread, rows = fit.values[index], fit.free[index], spreads[index], fit.rows[index]
        widths, kept = np.unique(fit.trials.width_us[rows]), response.assumed.copy()
        held = _most_doubtful(values, free, spread, widths)
        keys = [f"rider.{CHANNELS[channel]}.{name}" for name in UNKNOWNS]
        if THRESHOLD in held:  # an assumed recruitment misleads least at the widest pulses
            fit.inliers[rows] &= fit.trials.width_us[rows] >= 0.8 * widths[-1]
        elif SATURATION in held and kept[SATURATION] < _least_saturation(values, spread, widths[-1]):
            kept[SATURATION] = found.changes[keys[SATURATION]] = float(widths[-1])
            found.notes.append(
                f"{keys[SATURATION]} is set to {widths[-1]:g} µs, the widest pulse tried: the force still rose "
                "beyond the ride's value."
            )
        values[held], free[held] = kept[held], False
        found.undetermined |= {keys[unknown]: DOUBTS[unknown][1] for unknown in held}
    return bool(fit.free.sum() < before)


def _most_doubtful(values: np.ndarray, free: np.ndarray, spread: np.ndarray, widths: np.ndarray) -> list[int]:
    """One unknown at a time, since holding it may settle the others."""
    doubtful = {unknown: spread[unknown] > limit for unknown, (limit, _) in DOUBTS.items()}
    # It takes three pulse widths to show a straight rise. With fewer, any threshold fits with some saturation.
    doubtful[THRESHOLD] |= (widths > values[THRESHOLD]).sum() < 3
    doubtful[SATURATION] |= values[SATURATION] + spread[SATURATION] >= widths[-1]
    held = [unknown for unknown in DOUBTS if free[unknown] and doubtful[unknown]]
    # A threshold that only an assumed saturation pins down would be reported with a false precision.
    return held[:2] if held[:2] == [SATURATION, THRESHOLD] else held[:1]


def _least_saturation(values: np.ndarray, spread: np.ndarray, widest: float) -> float:
    """What the data shows of a saturation that it leaves open. Noise can hide a level end of the last tenth."""
    least = widest if values[SATURATION] >= widest else values[SATURATION] - spread[SATURATION]
    return max(min(least, 0.9 * widest), values[THRESHOLD] + 1)


def _give_up(prefix: str, remedy: str, found: Findings) -> None:
    own = {f"{prefix}.{name}" for name in UNKNOWNS}
    for key in own:
        found.undetermined.pop(key, None)
        found.changes.pop(key, None)
    found.notes = [note for note in found.notes if note.partition(" ")[0] not in own]
    found.undetermined[prefix] = remedy


def _report(ride: Ride, fit: IsometricFit, erratic: list[bool], found: Findings) -> None:
    for index, ((channel, response), matrix) in enumerate(zip(fit.responses.items(), fit.intervals(), strict=True)):
        prefix, values, spread = f"rider.{CHANNELS[channel]}", fit.values[index], np.sqrt(np.diag(matrix))
        if erratic[index]:
            _give_up(prefix, "a test with fewer outliers: check its name and electrodes, and look for spasms", found)
            continue
        if spread[STRENGTH] > values[STRENGTH] / 2 or values[THRESHOLD] >= values[SATURATION]:
            _give_up(prefix, MORE_TRIALS, found)
            continue
        for unknown in np.flatnonzero(fit.free[index]):
            key = f"{prefix}.{UNKNOWNS[unknown]}"
            found.estimates[key] = Estimate.of(values[unknown], spread[unknown], UNITS[unknown], most=MOST[unknown])
            if unknown > SHARE:
                found.changes[key] = values[unknown]
        strength, share = values[:2]
        for muscle, slopes in zip(response.muscles, ([share, strength], [1 - share, -strength]), strict=False):
            found.changes[f"{prefix}.{muscle}"] = strength * slopes[0]
            if fit.free[index, SHARE]:
                width = float(np.sqrt(slopes @ matrix[:2, :2] @ slopes))
                found.estimates[f"{prefix}.{muscle}"] = Estimate.of(strength * slopes[0], width, "N.m")
        if ride[f"{prefix}.strength_scale"] != 1:
            found.changes[f"{prefix}.strength_scale"] = 1.0


def _note_errors(fit: IsometricFit, found: Findings) -> None:
    found.notes.append(
        f"{(~fit.inliers).sum()} of {len(fit.trials)} trials were left out as outliers. The sensor's noise is about "
        f"{fit.noise:.2g} {'N' if fit.axes == 2 else 'N·m'}, and responses vary by {fit.variation:.0%} about the model."
    )


def _add_panels(fit: IsometricFit, found: Findings) -> None:
    signal, stimulated = fit.signal(), fit.trials.channel != REST
    groups = np.array([group_of(CHANNELS[channel]) for channel in fit.trials.channel[stimulated]])
    titles = ["Pedal force, forward", "Pedal force, up"] if fit.axes == 2 else ["Crank torque"]
    for title, fitted, errors in zip(titles, signal[stimulated].T, fit.errors()[stimulated].T, strict=True):
        label = f"Above the resting load ({'N' if fit.axes == 2 else 'N·m'})"
        angles = fit.trials.angle[stimulated] / DEG % 360
        found.panels.append(Panel(title, "Crank angle (°)", label, angles, fitted - errors, fitted, groups))


def _note_assumed(ride: Ride, measured: list[str], found: Findings) -> None:
    for side in SIDES:
        missing = [name for name in channels(ride) if side_of(name) == side and name not in measured]
        if missing and not any(side_of(name) == side for name in measured):
            found.notes.append(f"The {side} leg was not measured. Its values are assumed: they stay the ride's.")
        elif missing:
            found.notes.append(f"Not measured, and so assumed: {', '.join(missing)}.")
        found.undetermined |= {f"rider.{name}": "an isometric test of this channel" for name in missing}
    if unused := [name for name in measured if name not in channels(ride)]:
        found.notes.append(
            f"Measured, but not among the ride's channels, and so never stimulated: {', '.join(unused)}."
        )
    if not all(issubclass(Stimulated.chosen(ride, name), FirstOrderMuscle) for name in measured):
        found.notes.append(
            "The fit is of the first-order muscle. Another takes its strengths, and not its recruitment."
        )
