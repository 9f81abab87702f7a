"""Stimulators and crank sensors for live rides. Implement `Stimulator` or `CrankSensor` to add your own."""

from fesgen.devices.interfaces import CrankSensor, DeviceError, Electrodes, Remote, Stimulator, now

__all__ = ["CrankSensor", "DeviceError", "Electrodes", "Remote", "Stimulator", "now"]
