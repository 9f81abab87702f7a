"""The observer's error against a gyroscope on the crank, given the angle alone.

Usage: python observer.py CSV, with the columns time_s, qx, qy, qz, qw and gyro_y_rad_s.
"""

import argparse

import numpy as np
from measure import show
from support.riders import observer_error_rpm, recorded_crank

from fesgen.units import RPM

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("csv", type=argparse.FileType())
    time, angle, rate = recorded_crank(parser.parse_args().csv)
    error = observer_error_rpm(time, angle, rate)
    show("Gyroscope: mean cadence", rate.mean() / RPM, "rpm")
    show("Gyroscope: standard deviation", rate.std() / RPM, "rpm")
    show("Angle: mean cadence", (angle[-1] - angle[0]) / (time[-1] - time[0]) / RPM, "rpm")
    show("Observer: mean error", error.mean(), "rpm")
    show("Observer: RMS error", np.sqrt(np.mean(error**2)), "rpm")
    show("Observer: largest error", np.abs(error).max(), "rpm")
    show(
        "Plain differences of the angle: RMS error",
        np.sqrt(np.mean((np.diff(angle) / np.diff(time) - rate[1:]) ** 2)) / RPM,
        "rpm",
    )
