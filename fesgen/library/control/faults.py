"""The faults of the cycling controllers."""

# The order fixes each fault's bit in the C header, so new ones go at the end.
FAULTS = {
    "disabled": "enable was false",
    "bad_input": "the encoder's reading or the target was not a finite number in its range",
    "clock": "the time stood still or ran backwards",
    "deadline": "a step came later than max_interval",
    "encoder_jump": "the encoder moved further than a crank can",
    "over_speed": "the cadence passed max_cadence_rpm",
    "encoder_frozen": "the encoder stopped more abruptly than a crank can",
    "back_pedal": "the crank kept turning backwards",
    "no_start": "the crank did not start under stimulation",
    "stall": "the crank stalled under stimulation",
    "computation": "the feedback law gave no finite number",
    "exhausted": "the cadence stayed short of the target at full effort",
}
# Of a controller with a motor or a torque sensor.
RIG_FAULTS = {
    "motor_blocked": "the motor pushed, and the encoder showed no progress: the crank is blocked, the encoder is dead, "
    "or the encoder or the motor is reversed",
    "motor_mismatch": "the torque that the motor reports does not follow its command",
    "motor_speed": "the cadence went far past the motor's limit",
    "spasms": "the motor gave way, and may not start again by itself: the legs resisted, or the encoder stopped",
    "torque_sensor": "the torque sensor's reading does not vary round the turn as that of legs does",
    "opposing": "the stimulated muscles measure as working against the crank: the encoder's zero is wrong, the left "
    "and right leads are swapped, or a sensor or the motor is reversed",
    "spent": "the muscles cannot give a fifth of the target power",
    "encoder_wrong": "the encoder jitters, or disagrees with the drive's speed or the legs' torque: check it, and "
    "encoder.counts",
}
ELECTRODE_FAULT = {"electrode": "an electrode stayed loose"}  # of a controller that is told of them
FAULT_BITS = {name: 1 << index for index, name in enumerate(FAULTS | RIG_FAULTS | ELECTRODE_FAULT)}
