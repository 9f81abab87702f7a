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
    "motor_blocked": "the motor pushed, and the crank did not go forward",
    "motor_mismatch": "the torque that the motor reports does not follow its command",
    "motor_speed": "the cadence went far past the motor's limit",
    "spasms": "the motor had to yield three times within a few turns",
    "torque_sensor": "the torque sensor's reading does not vary round the turn as that of legs does",
    "opposing": "the stimulated muscles measure as working against the crank",
    "spent": "the muscles cannot give a fifth of the target power",
}
FAULT_BITS = {name: 1 << index for index, name in enumerate(FAULTS | RIG_FAULTS)}
