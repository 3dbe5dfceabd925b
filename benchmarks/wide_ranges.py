"""Claims for every value of wide ranges."""

import certbchd as cb


def within_five_percent(**values: float) -> dict[str, tuple[str, str]]:
    return {name: (f"0.95*{value}", f"1.05*{value}") for name, value in values.items()}


def converter() -> tuple[cb.System, cb.Orbit]:
    """A SEPIC at 100 kHz, whose slowest oscillation loses 0.7% a period."""
    dynamics = {
        "i1": "(300 - 0.13*i1 - (1 - s)*(v1 + 0.35*i1 + v2 + 0.62))/L1",
        "i2": "(s*(v1 - 0.35*i2) - (1 - s)*(v2 + 0.62) - 0.11*i2)/L2",
        "v1": "((1 - s)*i1 - s*i2)/C1",
        "v2": "((1 - s)*(i1 + i2) - v2/R)/C2",
    }
    parts = within_five_percent(R=80, C1=4.7e-6, C2=3.57e-6, L1=2.57e-3, L2=1.71e-3)
    schedule = cb.Schedule(period="1e-5", fractions=["4/7", "3/7"], controls={"s": [1, 0]})
    claim = cb.Orbit(stable=True, means={"output": "v2"}, require="390 < output < 400")
    return cb.System(dynamics, parameters=parts, schedule=schedule), claim


def _reactor() -> cb.System:
    """The hydrolysis of acetic anhydride. Over the ranges its rate constant varies sixfold."""
    dynamics = {"c": "D*(0.74*u - c) - r", "T": "D*(295 - T) + 55.5/4.186*r"}
    definitions = {"r": "k0*exp(-EA/(8.314*T))*c", "D": "u*0.000717/0.298"}
    schedule = cb.Schedule(period=416, fractions=["1/2", "1/2"], controls={"u": ["1.85", "0.15"]})
    kinetics = within_five_percent(k0=140_000, EA=44_350)
    return cb.System(dynamics, parameters=kinetics, definitions=definitions, schedule=schedule)


def reactor_orbit() -> tuple[cb.System, cb.Orbit]:
    return _reactor(), cb.Orbit(stable=True)


def reactor_attraction() -> tuple[cb.System, cb.Attraction]:
    return _reactor(), cb.Attraction(box={"c": (0, "1.5"), "T": (280, 340)})
