"""One object of each public class. pickles/0.1.0.pickle holds what this gave in that release, and never changes."""

import certbchd as cb

BOX = {"x": (-1, 1), "y": (-1, 1)}


def objects():
    schedule = cb.Schedule(period="1/2", fractions=[0.5, "1/2"], controls={"u": [1, -1]})
    system = cb.System(
        {"y": "x - loss", "x": "u - x"}, parameters={"k": 2}, definitions={"loss": "k*y + y^3/10"}, schedule=schedule
    )
    claims = {
        "inequality": cb.Inequality("x*y < 2", BOX),
        "divergence": cb.Divergence(box=BOX, sign="negative", order=2),
        "zeros": cb.Zeros(box=BOX, order=2, count=1),
        "contraction": cb.Contraction(box=BOX, Q=[[1, 0], [0, 1]]),
        "invariance": cb.Invariance(box=BOX),
        "remainder": cb.Remainder(box={"x": (-0.1, 0.1), "y": (-0.1, 0.1)}, order=1),
        "orbit": cb.Orbit(stable=True, means={"power": "u*x"}),
        "orbits": cb.Orbits(box=BOX),
        "attraction": cb.Attraction(box=BOX),
    }
    return {
        "schedule": schedule,
        "system": system,
        "claims": claims,
        "problem": cb.Problem(system, {name: claims[name] for name in ("zeros", "orbit")}),
        "series": cb.series(2, 3),
        "field": cb.expand(system, 2),
        "error": cb.InputError("dynamics.x: a message"),
    }
