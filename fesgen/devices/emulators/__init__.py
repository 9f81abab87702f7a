"""Stimulators that speak the real bytes over a pseudo-terminal, and drive the simulated rider."""
