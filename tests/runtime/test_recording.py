"""A run's samples: the room for them, and their text."""

import subprocess
import sys

import numpy as np
import pytest
from support.riders import standard

import fesgen
from fesgen.engine import memory
from fesgen.engine.log_text import csv_of


def test_the_log_has_each_number_as_python_would_write_it():
    random = np.random.default_rng(0)
    tens = 10.0 ** np.arange(-12, 13)
    values = np.concatenate(
        [
            random.normal(size=60_000) * 10.0 ** random.integers(-8, 13, 60_000),
            np.round(random.uniform(-500, 500, 20_000), 2),
            (random.integers(10**9, 10**10, 20_000) + 0.5) / 10.0 ** random.integers(0, 14, 20_000),  # ties
            random.integers(0, 2**64, 5000, dtype=np.uint64).view(float),
            *(tens * factor for factor in (1, -1, 1 - 1e-16, 1 - 4e-11, 1 - 6e-11, 1 + 1e-15)),
            [0, -0.0, np.nan, -np.nan, np.inf, -np.inf, 5e-324, -1.234567891e-300],
        ]
    )
    lines = csv_of({"time_s": values, "back": values[::-1]}).decode().split("\n")
    pairs = zip(values.tolist(), values[::-1].tolist(), strict=True)
    assert lines == ["time_s,back", *(f"{a + 0.0:.10g},{b + 0.0:.10g}" for a, b in pairs), ""]


def test_a_recording_beyond_the_containers_memory_is_refused_before_the_run(tmp_path, monkeypatch):
    (tmp_path / "limit").write_text("100000000\n")
    monkeypatch.setattr(memory, "CONTAINER_LIMIT", tmp_path / "limit")
    with pytest.raises(fesgen.FesgenError, match=r"too large.* 1,000,002 samples of 4. columns need 0.3. GB. Lengthen"):
        fesgen.simulate(standard({"simulation.record_interval": 0}, 1000))
    (tmp_path / "limit").write_text("max\n")
    assert memory.room_for_samples(10**6, 45).shape == (10**6, 45)


@pytest.mark.thorough
@pytest.mark.skipif(sys.platform != "linux", reason="it reads the process's size from Linux")
@pytest.mark.parametrize(("spare_mb", "said"), [(100, "The recording is too large"), (420, "memory ran out")])
def test_the_command_says_when_the_memory_runs_out(tmp_path, spare_mb, said):
    code = f"""
import resource, fesgen, fesgen.cli, fesgen.cli.commands, fesgen.figures.ride
fesgen.simulate("standard").csv()
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + {spare_mb} * 10**6
resource.setrlimit(resource.RLIMIT_AS, (size, size))
fesgen.cli.main()
"""
    settings = ["--set", "simulation.record_interval=0", "--set", "simulation.duration=1000"]
    command = [sys.executable, "-c", code, "simulate", "-o", tmp_path, *settings]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 2 and said in done.stderr and "Traceback" not in done.stderr
    assert "record_interval" in done.stderr and not list(tmp_path.iterdir())
