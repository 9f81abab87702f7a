"""Time and memory to read a synthetic log of a million rows, beside only splitting it with the csv module."""

import tempfile
from pathlib import Path

import numpy as np
from measure import in_new_process, show

ROWS = 1_000_000

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "log.csv")
    for label, marks in {"commas": ",.", "semicolons and decimal commas": ";,"}.items():
        with path.open("w") as file:
            file.write("time_s,channel,angle_deg,pw_us,force_x_n,force_y_n\n".replace(",", marks[0]))
            table = str.maketrans(",.", marks)
            for row, (x, y) in enumerate(np.random.default_rng(0).normal(0, 50, (ROWS, 2))):
                line = f"{row / 1000:.3f},right_quadriceps,{row // 3000},{row % 500},{x:.3f},{y:.3f}\n"
                file.write(line.translate(table))
        floor, _ = in_new_process(f"import csv\nfor _ in csv.reader(open({str(path)!r}), delimiter={marks[0]!r}): pass")
        took, memory = in_new_process(f"from fesgen.logs.reading import read_log\nread_log({str(path)!r})")
        show(f"{label}, {path.stat().st_size / 1e6:.0f} MB", took, "s")
        show("  as a multiple of splitting alone", took / floor)
        show("  peak memory", memory, "MB")
