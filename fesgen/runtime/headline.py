"""The few figures of a summary that a reader wants first, in words."""

from collections.abc import Mapping

from fesgen.display import rounded

# Those that a cycle's summary leads with, if it has them: the words, the unit, and the factor for that unit.
LEADING = {
    "time_to_exhaustion_s": ("Exhausted after", "s", 1),
    "tired_at_s": ("Short of the target power after", "s", 1),
    "course_time_s": ("Time for the course", "s", 1),
    "distance_m": ("Distance", "m", 1),
    "power_error_rms_w": ("Power error", "W RMS", 1),
    "band_error_rms_rpm": ("Distance from the band", "rpm RMS", 1),
    "work_error_rms_rpm": ("Cadence error in the work phases", "rpm RMS", 1),
    "cadence_error_rms_rpm": ("Cadence error", "rpm RMS", 1),
    "muscle_power_w": ("Power of the stimulated muscles", "W", 1),
    "mean_motor_power_w": ("Power of the motor", "W", 1),
    "charge_rate_uc_per_s": ("Charge", "µC/s", 1),
    "force_direction_efficiency": ("Pedal force that drives the crank", "%", 100),
    "lowest_fitness": ("Lowest fitness of any muscle", "%", 100),
}


def in_words(summary: Mapping[str, float | None]) -> tuple[tuple[str, str], ...]:
    shown = {key: value for key in LEADING if (value := summary.get(key)) is not None}
    if "work_error_rms_rpm" in shown:  # the other counts each rest and ramp as an error
        shown.pop("cadence_error_rms_rpm", None)
    if not shown.get("mean_motor_power_w"):
        shown.pop("mean_motor_power_w", None)
    return tuple((LEADING[key][0], f"{rounded(LEADING[key][2] * x)} {LEADING[key][1]}") for key, x in shown.items())
