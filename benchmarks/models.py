"""The systems that are measured."""

import certbchd as cb

WHOLE = (-1e8, 1e8)
STABLE = cb.Orbit(stable=True)
Problem = tuple[cb.System, cb.Orbit]


def reactors(count: int = 1, phases: int = 2) -> cb.System:
    """The paper's first reactor, `count` times in series. Its two control values alternate."""
    dynamics = {}
    for k in range(1, count + 1):
        rate = f"(exp(-kappa) - (1 + c{k}) * exp(-kappa / (1 + T{k})))"
        dynamics[f"c{k}"] = f"-c{k} + k1 * {rate} + " + (f"c{k - 1}" if k > 1 else "u1")
        dynamics[f"T{k}"] = f"-T{k} + k2 * {rate} + " + (f"T{k - 1}" if k > 1 else "u2")
    # Past two phases the values differ a little, so that no two modes are the same.
    levels = [(-1) ** k * (100 - k // 2) for k in range(phases)]
    controls = {"u1": [f"1.798*{n}/100" for n in levels], "u2": [f"0.06663*{n}/100" for n in levels]}
    return cb.System(
        dynamics,
        parameters={"k1": 5.819e7, "k2": -8.99e5, "kappa": 17.77},
        schedule=cb.Schedule(1, [f"1/{phases}"] * phases, controls),
    )


def consecutive() -> cb.System:
    return cb.System(
        {"x1": "u1 - x1 - r1", "x2": "-x2 + r1 - r2", "x3": "u2 - x3 + (5e4 * r1 + 7e4 * r2) / 4.2e3"},
        definitions={"r1": "7.2e10 * x1 * exp(-7.275e4 / (8.314 * x3))", "r2": "1e10 * x2 * exp(-8e4 / (8.314 * x3))"},
        schedule=cb.Schedule(1, ["1/2", "1/2"], {"u1": [1.5, 0.5], "u2": [400, 300]}),
    )


def cyclohexane() -> tuple[cb.System, cb.Zeros]:
    pairs = {"x": "yz", "y": "xy", "z": "zx"}
    dynamics = {name: f"{a}^2*(1 + {b}^2) + {b}*({b} - 24*{a}) + 13" for name, (a, b) in pairs.items()}
    return cb.System(dynamics), cb.Zeros(box=dict.fromkeys(dynamics, WHOLE), count=16)


def brown() -> tuple[cb.System, cb.Zeros]:
    names = [f"x{k}" for k in range(1, 6)]
    dynamics = {name: f"{name} + {' + '.join(names)} - 6" for name in names[:-1]} | {"x5": "*".join(names) + " - 1"}
    return cb.System(dynamics), cb.Zeros(box=dict.fromkeys(names, WHOLE), count=3)


def broyden() -> tuple[cb.System, cb.Zeros]:
    dynamics = {
        f"x{i}": f"1 + x{i}*(2 + 5*x{i}^2)"
        + "".join(f" - x{j}*(1 + x{j})" for j in range(max(1, i - 5), min(10, i + 1) + 1) if j != i)
        for i in range(1, 11)
    }
    return cb.System(dynamics), cb.Zeros(box=dict.fromkeys(dynamics, (-100, 100)), count=1)


def thin_margin(margin: float) -> cb.Inequality:
    """An identity that no form reveals, so the margin sets the number of boxes."""
    return cb.Inequality(f"sin(x + y) - sin(x)*cos(y) - cos(x)*sin(y) < {margin}", {"x": (0, 3), "y": (0, 3)})


def _square_wave(period: float, high: float, low: float, name: str = "u") -> cb.Schedule:
    return cb.Schedule(period, ["1/2", "1/2"], {name: [high, low]})


def hires() -> Problem:
    """Schäfer's HIRES kinetics, with its inflow switched on and off."""
    dynamics = {
        "y1": "-1.71*y1 + 0.43*y2 + 8.32*y3 + u",
        "y2": "1.71*y1 - 8.75*y2",
        "y3": "-10.03*y3 + 0.43*y4 + 0.035*y5",
        "y4": "8.32*y2 + 1.71*y3 - 1.12*y4",
        "y5": "-1.745*y5 + 0.43*y6 + 0.43*y7",
        "y6": "-280*y6*y8 + 0.69*y4 + 1.71*y5 - 0.43*y6 + 0.69*y7",
        "y7": "280*y6*y8 - 1.81*y7",
    }
    return cb.System(dynamics, definitions={"y8": "0.0057 - y7"}, schedule=_square_wave(60, 0.0014, 0)), STABLE


def robertson(period: int) -> Problem:
    """Robertson's kinetics in a tank whose residence time is the period."""
    dynamics = {
        "a": "-0.04*a + 1e4*b*c + D*(u - a)",
        "b": "0.04*a - 1e4*b*c - 3e7*b^2 - D*b",
        "c": "3e7*b^2 - D*c",
    }
    system = cb.System(dynamics, parameters={"D": f"1/{period}"}, schedule=_square_wave(period, 1.5, 0.5))
    return system, cb.Orbit(stable=True, box={"a": (0, 2), "b": (0, 0.001), "c": (0, 2)})


def tubular(cells: int) -> Problem:
    """A cooled tubular reactor with axial dispersion, and two states in each cell."""
    dynamics, rates = {}, {f"r{k}": f"Da*c{k}*exp(15*T{k}/(1 + T{k}))" for k in range(1, cells + 1)}
    for k in range(1, cells + 1):
        for x, inlet, source in ("c", "u", f"-r{k}"), ("T", "0", f"0.3*r{k} - 2*T{k}"):
            mixing = " + ".join(f"{x}{j} - {x}{k}" for j in (k - 1, k + 1) if 1 <= j <= cells)
            dynamics[f"{x}{k}"] = f"n*({f'{x}{k - 1}' if k > 1 else inlet} - {x}{k}) + n^2/Pe*({mixing}) + ({source})"
    parameters = {"n": cells, "Pe": 5, "Da": 0.5}
    return cb.System(dynamics, parameters=parameters, definitions=rates, schedule=_square_wave(1, 1.5, 0.5)), STABLE


def fly_clock() -> Problem:
    """A circadian clock after Leloup and Goldbeter, under 12 hours of light and 12 of dark."""
    definitions, dynamics = {"bind": "1.2*P2*T2 - 0.6*C"}, {}
    for x, made, decay, broken in ("P", 0.8, 0.8, "2"), ("T", 1, 0.7, "light*2"):
        definitions |= {f"f{k + 1}{x}": f"8*{x}{k}/(2 + {x}{k}) - {x}{k + 1}/(2 + {x}{k + 1})" for k in (0, 1)}
        dynamics |= {
            f"M{x}": f"{made}/(1 + CN^4) - {decay}*M{x}/(0.2 + M{x}) - kd*M{x}",
            f"{x}0": f"0.9*M{x} - f1{x} - kd*{x}0",
            f"{x}1": f"f1{x} - f2{x} - kd*{x}1",
            f"{x}2": f"f2{x} - bind - {broken}*{x}2/(0.2 + {x}2) - kd*{x}2",
        }
    dynamics |= {"C": "bind - 1.2*C + 0.2*CN - kd*C", "CN": "1.2*C - 0.2*CN - kd*CN"}
    system = cb.System(
        dynamics, parameters={"kd": 0.01}, definitions=definitions, schedule=_square_wave(24, 2, 1, "light")
    )
    near = dict(zip(dynamics, [0.1, 0.02, 0.02, 0.01, 1.4, 0.5, 0.8, 4.7, 0.2, 1.2], strict=True))
    return system, cb.Orbit(stable=True, near=near)


def column(cells: int = 20) -> Problem:
    """Repeated injections of two solutes into a chromatography column with a competitive Langmuir isotherm."""
    definitions, dynamics = {}, {}
    for k in range(1, cells + 1):
        definitions |= {
            f"n{k}": f"1 + 0.02*a{k} + 0.03*b{k}",
            f"p{k}": f"1 + 2*phase*(1 + 0.03*b{k})/n{k}^2",
            f"q{k}": f"-0.06*phase*a{k}/n{k}^2",
            f"r{k}": f"-0.06*phase*b{k}/n{k}^2",
            f"s{k}": f"1 + 3*phase*(1 + 0.02*a{k})/n{k}^2",
            **{f"t{x}{k}": f"speed*({f'{x}{k - 1}' if k > 1 else 'feed'} - {x}{k})" for x in "ab"},
        }
        dynamics[f"a{k}"] = f"(s{k}*ta{k} - q{k}*tb{k})/(p{k}*s{k} - q{k}*r{k})"
        dynamics[f"b{k}"] = f"(p{k}*tb{k} - r{k}*ta{k})/(p{k}*s{k} - q{k}*r{k})"
    parameters = {"speed": f"0.00316*{cells}/0.6", "phase": "3/7"}
    schedule = cb.Schedule(600, ["1/10", "9/10"], {"feed": [10, 0]})
    return cb.System(dynamics, parameters=parameters, definitions=definitions, schedule=schedule), STABLE


def fast_pair(rate: float) -> Problem:
    """A nonlinear pair whose solution hardly changes with the rate of its fast state."""
    dynamics = {"x": f"{rate}*(y^2 + u - x)", "y": "u - y - x/4"}
    return cb.System(dynamics, schedule=_square_wave(1, 2, 1)), cb.Orbit(stable=True, near={"x": 2, "y": 1})
