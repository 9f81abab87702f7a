"""Time and memory to read and fit synthetic isometric logs of a million rows, beside only reading them."""

import tempfile
from pathlib import Path

from measure import in_new_process, show

# Written in a process of its own, since a child's peak memory starts from its parent's.
WRITE = """import sys; sys.path.insert(0, {tests!r})
from support.isometric import *
rider = usual_rider(("right", "left"))
write_log({path!r}, {log})"""
FIT = """found = fesgen.identify({path!r}, "standard")
error = sum(own.value for key, own in found.estimates.items() if key.endswith(".strength")) / 166 - 1
import sys; print(f"The strengths are {{error:+.1%}} off in sum", file=sys.stderr)"""
LOGS = {
    "time series": "series_log(rider, rate_hz=1700, angle_noise_deg=0.2, outliers=0.02)",
    "row per trial": "trial_log(rider, repeats=1303, outliers=0.02)",
}

with tempfile.TemporaryDirectory() as folder:
    path = str(Path(folder, "log.csv"))
    for label, log in LOGS.items():
        in_new_process(WRITE.format(tests=str(Path(__file__).resolve().parents[1]), path=path, log=log))
        reading, _ = in_new_process(f"from fesgen.logs.reading import read_log\nread_log({path!r})")
        took, memory = in_new_process(FIT.format(path=path))
        with open(path) as file:
            show(f"{label}, {sum(1 for _ in file) - 1:,} rows", took, "s")
        show("  as a multiple of reading alone", took / reading)
        show("  peak memory", memory, "MB")
