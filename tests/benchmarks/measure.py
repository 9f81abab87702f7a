"""What the benchmarks share. They are scripts, not tests: run them on an idle machine."""

import os
import subprocess
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # for `support`

PEAK_MEMORY = "import resource; print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)"


def seconds(work, repeats=3):
    """The best of several runs."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def in_new_process(code, **environment):
    """Seconds taken, and peak memory in MB."""
    began = time.perf_counter()
    command = [sys.executable, "-c", f"import fesgen\n{code}\n{PEAK_MEMORY}"]
    done = subprocess.run(command, env=os.environ | environment, stdout=subprocess.PIPE, text=True, check=True)
    return time.perf_counter() - began, float(done.stdout.split()[-1])


def show(label, value, unit=""):
    print(f"{label:<64}{value:>12,.{0 if abs(value) >= 100 else 2}f} {unit}", flush=True)
