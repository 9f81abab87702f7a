"""The Hasomed P24, at the mid level of ScienceMode4.

`science-mode-4` builds the updates. Its serial connection is not used: after an error it resends the last packet.
"""

import logging
from collections.abc import Sequence
from functools import cache
from typing import Any, ClassVar

from fesgen.devices.drivers.framing import Packet, ScienceMode4
from fesgen.devices.drivers.port import NEEDS_EXTRA
from fesgen.devices.drivers.sciencemode import ScienceModeStimulator
from fesgen.devices.interfaces import DeviceError, Electrodes, now

INIT, UPDATE, GET_STATE, GENERAL_ERROR, UNKNOWN_COMMAND = 30, 32, 36, 66, 67
STOP_ON_ANY_ERROR, ALL_CHANNELS = b"\x01", b"\x04"
GAP_US = 100
OVERHEAD_US = 60  # for each pulse, as the maker's C library counts
LEAST_CHECKED_MA = 15  # below it, the device reports no electrode error
CHANNEL_STATES = {1: "an electrode error", 2: "a missed pulse", 3: "too low a current"}


@cache
def _library() -> Any:
    logger = logging.getLogger("science_mode_4")
    was_disabled, logger.disabled = logger.disabled, True  # it announces itself when imported
    try:
        import science_mode_4.mid_level.mid_level_update
    except ImportError:
        raise DeviceError(NEEDS_EXTRA) from None
    finally:
        logger.disabled = was_disabled
    return science_mode_4


def period_ms(item: Electrodes) -> int:
    """The library takes whole milliseconds."""
    return round(1000 / item.frequency_hz)


def update_data(electrodes: Sequence[Electrodes], widths_us: Sequence[int]) -> bytes:
    """Each pulse is a phase, a gap and the same phase reversed, so its charge is balanced. A width of 0 is left out."""
    library, outputs = _library(), [None] * 8
    for item, width in zip(electrodes, widths_us, strict=True):
        if width:
            shape = ((width, item.current_ma), (GAP_US, 0), (width, -item.current_ma))
            points = [library.ChannelPoint(*point) for point in shape]
            outputs[item.output - 1] = library.MidLevelChannelConfiguration(True, 0, period_ms(item), points)
    packet = library.mid_level.mid_level_update.PacketMidLevelUpdate()
    packet.channel_configuration = outputs
    return bytes(packet.get_data())


class P24(ScienceModeStimulator):
    title, framing, watchdog = "P24", ScienceMode4(), 2.0
    current_step_ma, most_ma, widest_us = 0.5, 130, 4095
    periods_ms = (1, 16_383)
    stopped_results = (b"\x00", b"\x07")  # done, or it was never initialised
    link: ClassVar[dict[str, Any]] = {"baudrate": 3_000_000, "stopbits": 2, "rtscts": True}
    results: ClassVar[dict[int, str]] = {
        1: "a transfer error",
        2: "a parameter error",
        7: "not initialised",
        10: CHANNEL_STATES[1],
        16: CHANNEL_STATES[2],
        28: CHANNEL_STATES[3],
    }

    def pulse_notes(self, electrodes: Sequence[Electrodes]) -> list[str]:
        _library()
        if sum((2 * item.max_pulse_width_us + GAP_US + OVERHEAD_US) / period_ms(item) for item in electrodes) > 1000:
            raise DeviceError("The widest pulses do not fit into one period. Lower the frequency or the ceilings.")
        rounded = {item.frequency_hz: 1000 / period_ms(item) for item in electrodes}
        notes = [f"The P24 gives {got:.4g} Hz for {asked:g} Hz." for asked, got in rounded.items() if got != asked]
        if unchecked := [item.channel for item in electrodes if item.current_ma < LEAST_CHECKED_MA]:
            notes.append(
                f"The P24 reports an electrode error only from {LEAST_CHECKED_MA} mA, so a loose electrode will not "
                f"stop the ride on {', '.join(unchecked)}."
            )
        return notes

    def _initialise(self) -> None:
        self._ask(INIT, STOP_ON_ANY_ERROR)
        self._checked, self._next_update = True, 0.0

    def _update(self, electrodes: Sequence[Electrodes], widths_us: Sequence[int], expires: float) -> None:
        """An update restarts a device that has stopped itself, so each comes only after a clean report.

        They are at least a period apart, since it is not known whether an update restarts the period.
        """
        if self._checked and now() >= self._next_update:
            self._request(UPDATE, update_data(electrodes, widths_us), expires)
            period = min(map(period_ms, self._electrodes)) / 1000
            self._checked, self._next_update = False, self._last_write + period
        else:
            self._request(GET_STATE, ALL_CHANNELS, expires)

    def _notice(self, packet: Packet) -> None:
        if packet.command in (GENERAL_ERROR, UNKNOWN_COMMAND):
            raise DeviceError(f"The P24 reported an error of its own (command {packet.command}).")
        if packet.command == GET_STATE + 1 and len(packet.data) >= 7:
            names = {item.output: item.channel for item in self._electrodes}
            for output in range(1, 9):
                if state := int.from_bytes(packet.data[3:7], "little") >> 4 * (output - 1) & 15:
                    meaning = CHANNEL_STATES.get(state, f"state {state}")
                    raise DeviceError(f"The P24 reported {meaning} on output {output} ({names.get(output, 'unused')}).")
            self._checked = True
        elif packet.command == GET_STATE + 1 and packet.data[:1] == b"\0":
            raise DeviceError("The P24 sent a report without its channels' states.")
