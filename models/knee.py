"""Seated knee extension: the quadriceps lift the shank along a target angle. Most numbers are assumptions."""

import casadi as ca

from fesgen.library import (
    Body,
    CadenceObserver,
    Damper,
    FirstOrderMuscle,
    Fixed,
    Law,
    MonoArticular,
    Pid,
    Revolute,
    Rise,
    Settings,
    SlidingMode,
    Tracking,
)
from fesgen.modeling import (
    Block,
    Component,
    Discrete,
    Eq,
    Initial,
    Input,
    Memory,
    Output,
    Parameter,
    Statements,
    Update,
    connect,
    constant,
    step_size,
    time,
)
from fesgen.units import DEG, TURN


class Controller(Block):
    elapsed = Input(unit="s", doc="time since the step before; 0 at the first")
    angle_deg = Input(unit="deg", doc="the shank's angle: 0 when it hangs, and 90 with the knee straight")
    target_deg = Input(unit="deg", doc="the angle to follow")
    enable = Input(unit="bool", doc="false switches the stimulation off until the next init")
    pulse_width_us = Output(unit="us", min=0, max=500, doc="the quadriceps' pulse width; 0 is no pulse")
    effort = Output(unit="1", safe=None, doc="the share of full stimulation that is asked for, from 0 to 1")

    threshold_us = Parameter(120.0, unit="us", min=0, doc="believed pulse width at which force begins")
    saturation_us = Parameter(480.0, unit="us", min=0, doc="believed pulse width of full force")
    holding_effort = Parameter(0.32, unit="1", min=0, max=1, doc="believed effort that holds the shank level")
    rate_gain = Parameter(0.03, unit="s/rad", min=0, doc="gain on the rate of the error, which damps the swing")
    highest_deg = Parameter(85.0, unit="deg", min=0, max=90, doc="the greatest angle that is no fault")
    max_interval = Parameter(0.05, unit="s", min=0, doc="the longest time between two steps")
    last_error = Memory(unit="rad", doc="target less measured angle at the step before")

    def __init__(self, ride: Settings | None = None) -> None:
        super().__init__()
        self.observer = CadenceObserver(bandwidth=60.0)
        # Behind the muscle's delay, a gain on the angle feeds the shank's own swing, so these are low.
        gains: dict[type[Law], dict[str, float]] = {
            Rise: {"alpha1": 4.0, "alpha2": 4.0, "ks": -0.995, "beta": 0.02},
            Pid: {"kp": 0.005, "ki": 0.1},
            SlidingMode: {"alpha": 8.0, "k1": 0.005, "k2": 0.02, "k3": 0.0, "k4": 0.0, "boundary": 2.0},
        }
        law = Law.chosen(ride) if ride else Rise
        self.law = law(**gains.get(law, {}))

    def step(self) -> None:
        self.require("over_extension", self.angle_deg <= self.highest_deg, "the knee came too near to straight")
        self.require("deadline", self.elapsed <= self.max_interval, "a step came later than max_interval")
        error = (self.target_deg - self.angle_deg) * DEG
        error_rate = self.observer.update(error - self.last_error, self.elapsed)
        self.last_error = error
        base = self.holding_effort * ca.sin(self.target_deg * DEG) + self.rate_gain * error_rate
        feedback = self.law.effort(Tracking(error, error_rate, 0, self.elapsed, (-base, 1 - base)))
        self.effort = ca.fmin(ca.fmax(base + feedback, 0), 1)
        width = self.threshold_us + self.effort * (self.saturation_us - self.threshold_us)
        self.pulse_width_us = ca.if_else(self.effort > 0, width, 0)


class Scorecard(Component):
    """The outputs of a part named `scorecard` are the summary."""

    settle = Parameter(unit="s", min=0, doc="time left out at the start")
    error = Input(unit="deg", doc="target less true angle")
    angle_error_rms_deg = Output(unit="deg", doc="root mean square of the target less the true angle")
    squares = Discrete(unit="deg2", doc="sum of the squared errors")
    steps = Discrete(unit="1", doc="steps that were judged")

    def equations(self) -> Statements:
        judged = time + step_size / 2 >= self.settle
        yield Update(self.squares, self.squares + judged * self.error**2)
        yield Update(self.steps, self.steps + judged)
        yield Eq(self.angle_error_rms_deg, ca.sqrt(self.squares / self.steps))


class Plant(Component):
    """The thigh is level and fixed. The target rises from 0 to its peak and falls back, over and over."""

    pulse_width_us = Input(unit="us", doc="the quadriceps' pulse width")
    angle_deg = Output(unit="deg", doc="the shank's angle: 0 when it hangs, and 90 with the knee straight")
    target_deg = Output(unit="deg", doc="the angle to follow")
    fitness = Output(unit="1", doc="the quadriceps' fitness; 1 when rested")
    enable = Input(unit="bool", default=1, doc="the switch that allows stimulation")
    peak_deg = Parameter(50.0, unit="deg", min=0, max=90, doc="the highest target")
    lift_time = Parameter(10.0, unit="s", min=0.1, doc="time for one lift and its return")

    def __init__(self, ride: Settings | None = None) -> None:
        super().__init__()
        self.thigh, self.knee = Fixed(x=constant(0), y=constant(0)), Revolute()
        self.shank = Body(mass=4.575, com=0.261, inertia=0.147)
        self.tissue = Damper(damping=1.53)  # a mean of untrained, denervated paraplegic knees under stimulation
        self.activation = FirstOrderMuscle()
        self.quadriceps = MonoArticular("vasti", strength=40.0, recline_deg=constant(0))
        self.scorecard = Scorecard(settle=ride["simulation.settle"] if ride else 0.0)

    def equations(self) -> Statements:
        yield connect(self.thigh.frame, self.knee.a)
        yield connect(self.knee.b, self.shank.frame)
        yield connect(self.knee.axis, self.tissue.shaft, self.quadriceps.joint)
        yield connect(self.pulse_width_us, self.activation.pulse_width_us)
        yield connect(self.activation.drive, self.quadriceps.drive)
        yield connect(self.activation.fitness, self.fitness)
        yield Eq(self.angle_deg, self.knee.angle / DEG + 90)
        yield Eq(self.target_deg, self.peak_deg / 2 * (1 - ca.cos(TURN * time / self.lift_time)))
        yield Eq(self.scorecard.error, self.target_deg - self.angle_deg)
        yield Initial(self.knee.angle, -90 * DEG)
        yield Initial(self.knee.speed, 0)
