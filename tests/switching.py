"""Random models that switch on their state, each with a simulation that shares nothing with certbchd."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from forgery import problem
from scipy.integrate import solve_ivp


@dataclass
class Switching:
    """In a mode, the state follows rates(t, x, mode) until guard(t, x, mode) falls through 0."""

    dynamics: dict
    schedule: dict
    events: dict | None
    first_mode: Any
    rates: Any
    guard: Any
    switch: Any  # (x, mode) to the next (x, mode)
    jump: Any = lambda x: x

    def tables(self, kind, **claim):
        tables = problem(kind, self.dynamics, schedule=self.schedule, **claim)
        return tables | ({"events": self.events} if self.events else {})

    def run(self, start):
        """One period of length 1: the end, the times of switching, and (times, states) densely, both sides of jumps."""
        time, switched, samples = 0.0, [], []
        x, mode = self.first_mode(np.array(start, float))
        while time < 1:

            def event(t, y, mode=mode):
                return self.guard(t, y, mode)

            event.terminal, event.direction = True, -1
            run = solve_ivp(
                lambda t, y, mode=mode: self.rates(t, y, mode),
                (time, 1), x, "DOP853", events=event, rtol=1e-12, atol=1e-14, max_step=0.02, dense_output=True,
            )  # fmt: skip
            times = np.linspace(time, run.t[-1], 2001)
            samples.append((times, run.sol(times).T))
            time, x = run.t[-1], run.y[:, -1]
            if run.status == 1:
                switched.append(time)
                x, mode = self.switch(x, mode)
        return self.jump(x), switched, samples

    def period_map(self, start):
        return self.run(start)[0]


def _uniform(generator, low, high):
    return round(float(generator.uniform(low, high)), 2)


def latch(generator):
    """The clock closes a switch, and a threshold opens it."""
    a, b, top = (_uniform(generator, *ends) for ends in ((0.5, 1.5), (0.2, 0.8), (0.6, 0.9)))
    return Switching(
        {"x": f"3*s - {a}*x - y/4", "y": f"x^2 - {b}*y"},
        {"period": 1, "controls": {"s": [1]}},
        {"top": {"when": f"x >= {top}", "set": {"s": "0"}}},
        lambda x: (x, int(x[0] < top)),
        lambda t, x, s: [3 * s - a * x[0] - x[1] / 4, x[0] ** 2 - b * x[1]],
        lambda t, x, s: top - x[0] if s else 1.0,
        lambda x, s: (x, 0),
    )


def comparator(generator):
    """A state is compared with a ramp, and a jump ends the period."""
    a, slope, kept = (_uniform(generator, *ends) for ends in ((0.5, 1.5), (3, 5), (0.5, 0.9)))

    def margin(t, x):
        return slope * t - 1 - x[1]

    return Switching(
        {"x": f"if({slope}*t - 1 > y, 1, -1/2) - {a}*x", "y": "sin(x) - y"},
        {"period": 1, "time": "t", "jumps": [{"x": f"{kept}*x + y/10"}]},
        None,
        lambda x: (x, 1 if margin(0, x) > 0 else -1),
        lambda t, x, side: [(1 if side > 0 else -0.5) - a * x[0], np.sin(x[0]) - x[1]],
        lambda t, x, side: side * margin(t, x),
        lambda x, side: (x, -side),
        lambda x: np.array([kept * x[0] + x[1] / 10, x[1]]),
    )


def reset(generator):
    """Integrate and fire, locked to a sinusoid. The reset depends on the state."""
    drive, swing = _uniform(generator, 1.55, 1.7), _uniform(generator, 1.2, 1.6)

    def fired(x):
        return np.array([x[1] / 10, x[1] + 0.25])

    return Switching(
        {"x": f"{drive} + {swing}*sin(2*pi*t) - x", "y": "-2*y"},
        {"period": 1, "time": "t"},
        {"fire": {"when": "x >= 1", "set": {"x": "y/10", "y": "y + 1/4"}}},
        lambda x: (fired(x) if x[0] >= 1 else x, None),
        lambda t, x, _: [drive + swing * np.sin(2 * np.pi * t) - x[0], -2 * x[1]],
        lambda t, x, _: 1 - x[0],
        lambda x, _: (fired(x), None),
    )


def saturation(generator):
    """A corner, which solutions may also graze."""
    swing, cap = _uniform(generator, 3, 5), _uniform(generator, 0.05, 0.3)
    return Switching(
        {"x": f"{swing}*cos(2*pi*t) - x - 2*max(x - {cap}, 0)", "y": "x - y"},
        {"period": 1, "time": "t"},
        None,
        lambda x: (x, 1 if x[0] > cap else -1),
        lambda t, x, side: [swing * np.cos(2 * np.pi * t) - x[0] - (1 + side) * (x[0] - cap), x[0] - x[1]],
        lambda t, x, side: side * (x[0] - cap),
        lambda x, side: (x, -side),
    )


FAMILIES = (latch, comparator, reset, saturation)
