"""From the trials of an isometric test to each channel's strengths and recruitment."""

import numpy as np

from fesgen.analysis.identification.diagnosis import check_conventions
from fesgen.analysis.identification.findings import Estimate, Findings, Panel, robust_sigma
from fesgen.analysis.identification.isometric_fit import IsometricFit
from fesgen.analysis.identification.response import UNKNOWNS, Response
from fesgen.analysis.identification.trials import REST, Trials, positions, rest_basis
from fesgen.anatomy import CHANNELS, SIDES, group_of, side_of
from fesgen.errors import FesgenError
from fesgen.library.settings import channels
from fesgen.ride.ride import Ride
from fesgen.units import DEG

STRENGTH, SHARE, THRESHOLD, SATURATION, DEPENDENCE = range(len(UNKNOWNS))
UNITS = ("N.m", "1", "us", "us", "1")
MOST = (np.inf, 1, np.inf, np.inf, 1)
MORE_ANGLES = "trials at more crank angles, or with a two-axis pedal force sensor"
# In the order in which they are given up: the widest half interval that is of use (assumptions), and what settles it.
DOUBTS = {
    SATURATION: (80.0, "trials at wider pulses, up to where the force stops rising; the strength assumes this value"),
    THRESHOLD: (50.0, "trials at several pulse widths just above where the force begins"),
    DEPENDENCE: (0.5, MORE_ANGLES),
    SHARE: (0.3, MORE_ANGLES),
}
CLEAR_RESPONSE = 3.0  # times the noise


def fit_isometric(ride: Ride, trials: Trials, found: Findings) -> None:
    trials = trials.pooled()
    _check_design(trials)
    basis, resting = rest_basis(trials.angle), trials.channel == REST
    rest, noise = _resting_load(basis, trials)
    net = Trials(trials.channel, trials.angle, trials.width_us, trials.measured - basis @ rest)
    has_rest = np.isin(positions(trials.angle), positions(trials.angle)[resting]) | (basis.min() < 0)
    strong = {}
    for channel in map(int, np.unique(trials.channel[~resting])):
        own = net[(trials.channel == channel) & has_rest]
        widest = own[own.width_us >= 0.8 * own.width_us.max(initial=0)]
        if not len(widest) or len(set(positions(own.angle))) < 2:
            found.undetermined[f"rider.{CHANNELS[channel]}"] = (
                "trials at several crank angles, each with a rest at 0 µs"
            )
        elif np.quantile(np.abs(widest.measured).max(axis=1), 0.7) <= CLEAR_RESPONSE * noise:
            found.undetermined[f"rider.{CHANNELS[channel]}"] = (
                "a test in which it responds: check its electrodes and current, or take it out of rider.channels"
            )
        else:
            strong[channel] = widest[np.arange(0, len(widest), len(widest) // 100 + 1)]
    if not strong:
        raise FesgenError(
            "No channel responds above the noise at two or more crank angles. Check the electrodes, the current and "
            "which columns were read."
        )
    responses = {channel: Response(ride, CHANNELS[channel], trials.measured.shape[1]) for channel in strong}
    check_conventions(strong, responses)
    fit = IsometricFit(trials[resting | np.isin(trials.channel, list(strong))], responses, *_start(trials, strong))
    fit.settle()
    while _hold_the_doubtful(fit, found):
        fit.solve()
    _report(ride, fit, found)
    _note_assumed(ride, [CHANNELS[channel] for channel in np.unique(trials.channel[~resting])], found)


def _start(trials: Trials, strong: dict[int, Trials]) -> tuple[np.ndarray, float]:
    kept = trials[(trials.channel == REST) | np.isin(trials.channel, list(strong))]
    return _resting_load(rest_basis(kept.angle), kept)


def _check_design(trials: Trials) -> None:
    if not (trials.channel == REST).any():
        raise FesgenError("The log has no trial at 0 µs, so the resting load cannot be removed. Add one at each angle.")
    stimulated = trials.angle[trials.channel != REST]
    if positions(stimulated).max() == 0:
        raise FesgenError(
            f"The log was taken at a single crank angle ({stimulated[0] / DEG % 360:.0f}°). That cannot tell a muscle's "
            "strength from its direction, nor check the signs. `fesgen identify --plan RIDE` gives angles to test."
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


def _hold_the_doubtful(fit: IsometricFit, found: Findings) -> bool:
    """For each channel, put the first unknown that the data leaves open back to the ride's value."""
    held = False
    spreads = np.sqrt(np.diagonal(fit.intervals(), axis1=1, axis2=2))
    for index, (channel, response) in enumerate(fit.responses.items()):
        values, free, spread = fit.values[index], fit.free[index], spreads[index]
        widest = fit.trials.width_us[fit.rows[index]].max()
        doubtful = {unknown: spread[unknown] > limit for unknown, (limit, _) in DOUBTS.items()}
        unsaturated = values[SATURATION] + spread[SATURATION] >= widest
        doubtful[SATURATION] |= unsaturated
        for unknown in [unknown for unknown in DOUBTS if free[unknown] and doubtful[unknown]][:1]:
            key, assumed = f"rider.{CHANNELS[channel]}.{UNKNOWNS[unknown]}", response.assumed[unknown]
            least = min(values[SATURATION] - spread[SATURATION], widest) if spread[SATURATION] < widest else 0
            if (
                unknown == SATURATION
                and values[SATURATION] >= widest
                and len(set(fit.trials.width_us[fit.rows[index]])) > 2
            ):
                least = widest
            if unknown == SATURATION and assumed < max(least, values[THRESHOLD] + 1):
                assumed = found.changes[key] = float(widest)
                found.notes.append(
                    f"{key} is set to {widest:g} µs, the widest pulse tried: the force still rose there."
                )
            values[unknown], free[unknown], held = assumed, False, True
            found.undetermined[key] = DOUBTS[unknown][1]
    return held


def _report(ride: Ride, fit: IsometricFit, found: Findings) -> None:
    for index, ((channel, response), matrix) in enumerate(zip(fit.responses.items(), fit.intervals(), strict=True)):
        prefix, values, spread = f"rider.{CHANNELS[channel]}", fit.values[index], np.sqrt(np.diag(matrix))
        if spread[STRENGTH] > values[STRENGTH] / 2 or values[THRESHOLD] >= values[SATURATION]:
            for keys in (found.undetermined, found.changes):
                for key in [key for key in keys if key.startswith(prefix)]:
                    del keys[key]
            found.undetermined[prefix] = "more trials, at wider pulses and at angles where it turns the crank"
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
    found.notes.append(
        f"{(~fit.inliers).sum()} of {len(fit.trials)} trials were left out as outliers. The sensor's noise is about "
        f"{fit.noise:.2g} {'N' if fit.axes == 2 else 'N·m'}, and responses vary by {fit.variation:.0%} about the model."
    )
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
    if any(ride[f"rider.{name}.kind"] == "ding" for name in measured):
        found.notes.append("The fit is of the first-order muscle. Ding's takes its strengths, and not its recruitment.")
