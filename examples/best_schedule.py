"""How much more of A can the reactor convert if its feed is cycled, and what is the most that any input could gain?

The first claim finds the best lead of the feed's temperature over its concentration, at one period. The second bounds
the gain of every period and every input. Both are certified.

The comparison is fair: the inputs have the means of steady operation, u = 0, and stay within their bounds. At a
constant flow the reactor is then fed the same amount of A, and the same heat.
"""

import argparse
from pathlib import Path

import certbchd as cb

U1, U2 = 1.798, 0.06663
KINETICS = {"k1": 5.819e7, "k2": -8.99e5, "kappa": 17.77}
# With c = 1 + x1, the balance of A reads c' = (feed + u1) - c - k1*rate for feed = 1 + k1*exp(-kappa). So the
# conversion is 1 - mean(c)/feed, which is 1 - 1/feed in steady operation. The gain is in percentage points.
GAIN = "-100*x1 / (1 + k1*exp(-kappa))"


def reactor(period: str, lead: float | tuple[float, float]) -> cb.System:
    return cb.System(
        parameters=KINETICS | {"lead": lead},
        definitions={"rate": "(1 + x1) * exp(-kappa / (1 + x2))"},
        dynamics={"x1": "-x1 + k1 * (exp(-kappa) - rate) + u1", "x2": "-x2 + k2 * (exp(-kappa) - rate) + u2"},
        schedule=cb.Schedule(
            period=period,
            fractions=["lead", "1/2 - lead", "lead", "1/2 - lead"],
            controls={"u1": [-U1, U1, U1, -U1], "u2": [U2, U2, -U2, -U2]},
        ),
    )


def certified(system: cb.System, claim: cb.Optimum | cb.Ceiling, folder: Path) -> dict:
    result = cb.prove(system, claim)
    if result.verdict != "proved" or result.certificate is None:
        raise SystemExit(f"{claim.name} was not certified: {result}")
    result.certificate.save(folder / f"{claim.name}.json")
    return result.result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(), help="for the certificates")
    parser.add_argument("--period", default="3")
    options = parser.parse_args()

    optimum = cb.Optimum(name="best-schedule", maximize="gain", means={"gain": GAIN}, stable=True, tolerance=0.01)
    best = certified(reactor(options.period, (0.001, 0.2)), optimum, options.folder)
    (low, high), lead = best["value"], best["parameters"]["lead"]
    print(f"At period {options.period}, the lead {lead} gains at least {low} percentage points.")
    print(f"No lead from 0.001 to 0.2 gains more than {high}, on this branch of periodic solutions.")

    # A ceiling takes only the inputs' bounds from the schedule.
    ceiling = cb.Ceiling(name="ceiling", mean=GAIN, given={"u1": 0, "u2": 0}, box={"x1": (-1, 1), "x2": (-0.12, 0.12)})
    bound = certified(reactor(options.period, 0.1), ceiling, options.folder)["bound"]
    print(f"No period and no input gains more than {bound}, while |x1| <= 1 and |x2| <= 0.12.")


if __name__ == "__main__":
    main()
