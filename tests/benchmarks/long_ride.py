"""Peak memory of long standard rides, as a ratio to a short one's. Each runs in a process of its own."""

from measure import in_new_process, show

RIDE = """
result = fesgen.simulate(fesgen.load("standard").with_values({{"simulation.duration": {}}}))
assert result.failure is None, result.failure
"""

if __name__ == "__main__":
    in_new_process(RIDE.format(60.0))  # so that no measured run has to compile
    short = in_new_process(RIDE.format(300.0))[1]
    show("Five minutes: peak memory", short, "MB")
    for label, duration in (("One hour", 3600.0), ("Two hours", 7200.0)):
        show(f"{label}: peak memory over that of five minutes", in_new_process(RIDE.format(duration))[1] / short)
