"""Prints every speed ratio of docs/performance.md, with peak memory: python benchmarks/run.py [ROW ...]

Each row runs in a process of its own, warm and on one thread, and measures its yardstick beside it.
"""

import importlib.util
import json
import math
import operator
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import models
import numpy as np
import wide_ranges
import wide_searches

import certbchd as cb
from certbchd.checker.equations.newton import equations_for
from certbchd.checker.periodic.shooting import compiled_shooting
from certbchd.core.algebra.tape import Tape
from certbchd.core.arithmetic import back_end
from certbchd.core.brackets import expansion
from certbchd.core.problem import model_tables

ROOT = Path(__file__).resolve().parent.parent


def fastest(
    *works: Callable[[], Any], seconds: float = 3.0, least: int = 3, clock: Callable[[], float] = time.process_time
) -> list[float]:
    """The least time of each. They take turns, so that a busy moment hits all alike. Long ones skip warming up."""
    best, rounds = [math.inf] * len(works), 0
    for work in works if seconds else ():
        work()
    end = time.perf_counter() + seconds
    while rounds < least or time.perf_counter() < end:
        rounds += 1
        for index, work in enumerate(works):
            start = clock()
            work()
            best[index] = min(best[index], clock() - start)
    return best


def unit() -> None:
    """B: one period of the reactor with its variational equation."""
    from scipy.integrate import solve_ivp

    def rates(_: float, z: Any, u1: float, u2: float) -> list[float]:
        x1, x2, a, b, c, d = z
        factor = math.exp(-17.77 / (1 + x2))
        gap, slope = math.exp(-17.77) - (1 + x1) * factor, (1 + x1) * factor * 17.77 / (1 + x2) ** 2
        j11, j12, j21, j22 = -1 - 5.819e7 * factor, -5.819e7 * slope, 8.99e5 * factor, -1 + 8.99e5 * slope
        field = [-x1 + 5.819e7 * gap + u1, -x2 - 8.99e5 * gap + u2]
        return [*field, j11 * a + j12 * c, j11 * b + j12 * d, j21 * a + j22 * c, j21 * b + j22 * d]

    state = [-0.4314273618, -0.0164569923, 1, 0, 0, 1]
    for controls in ((1.798, 0.06663), (-1.798, -0.06663)):
        state = solve_ivp(rates, (0, 0.5), state, "DOP853", rtol=1e-13, atol=1e-15, args=controls).y[:, -1]


def in_units(work: Callable[[], Any]) -> str:
    seconds, b = fastest(work, unit)
    return f"{seconds / b:.3g} B (B = {1e3 * b:.2f} ms)"


def at_first_sight(work: Callable[[], Any]) -> None:
    for cache in (model_tables._read_model, expansion, compiled_shooting, equations_for):
        cache.cache_clear()
    work()


def known_and_new(work: Callable[[], Any]) -> str:
    """With the model already parsed and compiled, as a C++ peer has it, and at first sight. No result is cached."""
    new, known, b = fastest(partial(at_first_sight, work), work, unit)
    return f"{known / b:.3g} B; {new / b:.3g} B for a new model (B = {1e3 * b:.2f} ms)"


def proved(system: cb.System | None, claim: Any, arithmetic: str = "arb") -> cb.Result:
    result = cb.prove(system, claim, arithmetic=arithmetic)
    assert (result.verdict, result.arithmetic) == ("proved", arithmetic), result
    return result


def checked(result: cb.Result, arithmetic: str) -> None:
    assert result.certificate and cb.check(result.certificate, arithmetic).valid


def field() -> str:
    if not importlib.util.find_spec("codac"):
        return 'not measured: pip install ".[benchmark]" for codac'
    system, arithmetic = models.consecutive()._model, back_end("binary64")
    lower = np.random.default_rng(0).uniform([0.1, 0.4, 335], [0.6, 0.9, 380], (100_000, 3))
    tape, boxes = Tape(system.states, system.modes[0].components), arithmetic.boxes(lower, lower * 1.01)
    ours = fastest(lambda: arithmetic.evaluate(tape, boxes))[0] / len(boxes)

    import codac  # only now, as it leaves the processor rounding upward, which binary64 refuses

    x = codac.VectorVar(3)
    r1, r2 = 7.2e10 * x[0] * codac.exp(-7.275e4 / (8.314 * x[2])), 1e10 * x[1] * codac.exp(-8e4 / (8.314 * x[2]))
    rates = codac.vec(1.5 - x[0] - r1, r1 - r2 - x[1], 400 - x[2] + (5e4 * r1 + 7e4 * r2) / 4.2e3)
    peer = codac.AnalyticFunction([x], rates)
    few = [codac.IntervalVector([[end, 1.01 * end] for end in row]) for row in lower[:500].tolist()]
    modes = fastest(lambda: [peer.eval(codac.EvalMode.NATURAL, box) for box in few], lambda: list(map(peer.eval, few)))
    natural, default = (seconds / len(few) / ours for seconds in modes)
    return f"{natural:.0f} times codac's natural mode, {default:.0f} times its default ({1e9 * ours:.0f} ns)"


def orbit_check(system: Callable[[], cb.System], arithmetic: str) -> str:
    return known_and_new(partial(checked, proved(system(), cb.Orbit()), arithmetic))


def zeros(problem: Callable[[], tuple[cb.System, cb.Zeros]]) -> str:
    return known_and_new(partial(proved, *problem(), "binary64"))


def wide(problem: Callable[[], tuple[cb.System, cb.Zeros | cb.Attraction | cb.Orbit]]) -> str:
    return wide_searches.in_processor_units(partial(proved, *problem(), "binary64"), unit)


def command(*words: Any) -> Callable[[], Any]:
    return lambda: subprocess.run([sys.executable, *map(str, words)], check=True, capture_output=True)


def prove_command(problem: Path, folder: str, *options: str) -> Callable[[], Any]:
    return command("-m", "certbchd", "prove", problem, "--fresh", "--out", folder, *options)


def readme() -> str:
    with tempfile.TemporaryDirectory() as folder:
        ours, sympy = fastest(
            prove_command(ROOT / "examples/reactor.toml", folder),
            command("-c", "import sympy"),
            clock=time.perf_counter,
        )
    return f"{ours / sympy:.2f} times importing SymPy ({ours:.2f} s)"


def two_jobs(problem: str) -> str:
    """Beside it, what two cores give at best here: two separate runs at once."""
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as threads:
        one, two = (prove_command(ROOT / problem, folder, "--jobs", jobs) for jobs in "12")
        alone, shared, twice = fastest(
            one, two, lambda: list(threads.map(operator.call, [one, one])), least=2, seconds=0, clock=time.perf_counter
        )
    return f"{alone / shared:.2f} times one job ({alone:.1f} s); two separate runs give {2 * alone / twice:.2f}"


def peak_megabytes() -> float:
    """Of this process, or of the largest that it started."""
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return peak / 2 ** (20 if sys.platform == "darwin" else 10)


def growth(small: Any, large: Any, work: Callable[[Any], Any]) -> str:
    (before,), memory = fastest(partial(work, small)), peak_megabytes()
    (after,) = fastest(partial(work, large), least=1)
    return f"{after / before:.3g} times ({before:.3g} s to {after:.3g} s; from {memory:.0f} MB)"


def boxes() -> str:
    proved(None, models.thin_margin(1e-2), "binary64")
    rows = []
    for margin in (8e-7, 2.5e-8):
        start = time.perf_counter()
        certificate = proved(None, models.thin_margin(margin), "binary64").certificate
        seconds, memory = time.perf_counter() - start, peak_megabytes()
        assert certificate
        rows.append(
            (json.loads(certificate.text)["evidence"]["covers"][0]["tree"]["nodes"].count("-"), seconds, memory)
        )
    (few, short, memory), (many, long, _) = rows
    figures = f"{many:,} in {long:.1f} s; from {memory:.0f} MB"
    return f"{long / short:.3g} times for {many / few:.3g} times the boxes ({figures})"


def orbit_proof(system: cb.System) -> None:
    proved(system, cb.Orbit(near=dict.fromkeys(system.states, 0)), "binary64")


def whole_proof(problem: Callable[[], models.Problem]) -> str:
    """The cells Check, Prove, New model and B. Short works are repeated in each turn, so that all are equally warm."""
    prove = partial(proved, *problem(), "binary64")
    check = partial(checked, prove(), "binary64")
    repeats = 5 if fastest(prove, seconds=0, least=1)[0] < 0.3 else 1
    works = [partial(at_first_sight, prove), prove, check]
    times = fastest(*[work for work in works for _ in range(repeats)], *[unit] * 10, least=2)
    (new, known, check_seconds), units = np.reshape(times[:-10], (3, repeats)).min(1), times[-10:]
    cells = [f"{float(f'{seconds / min(units):.2g}'):,g}" for seconds in (check_seconds, known, new)]
    return " | ".join([*cells, f"{1e3 * min(units):.2f} ms"])


def problem_growth(small: Callable[[], models.Problem], large: Callable[[], models.Problem]) -> str:
    return growth(small(), large(), lambda problem: proved(*problem, "binary64"))


# name: (the problem, CAPD's check, the target for the check, and that for the whole proof), all in B
PROOFS: dict[str, tuple[Callable[[], models.Problem], str, str, str]] = {
    "reactor": (lambda: (models.reactors(), cb.Orbit()), "1", "0.5", "5"),
    "hires": (models.hires, "20", "15", "150"),
    "robertson-1": (partial(models.robertson, 1), "68", "30", "150"),
    "tubular-20": (partial(models.tubular, 10), "400", "100", "400"),
    "fly-clock": (models.fly_clock, "900, without success", "200", "800"),
    "robertson-100": (partial(models.robertson, 100), "4,600, without success", "100", "500"),
    "column-40": (models.column, "16,000", "1,500", "4,000"),
    "robertson-10000": (partial(models.robertson, 10_000), "", "300", "1,500"),
    "tubular-100": (partial(models.tubular, 50), "", "", "8,000, in 2 GB"),
}

# name: (what is measured, the target, how)
ROWS: dict[str, tuple[str, str, Callable[[], str]]] = {
    "field": ("Enclose the consecutive reactor's field, per box", "150 times codac", field),
    "orbit": ("Check the reactor's orbit, binary64", "0.6 B", partial(orbit_check, models.reactors, "binary64")),
    "orbit-arb": ("The same in Arb", "30 B", partial(orbit_check, models.reactors, "arb")),
    "consecutive": (
        "Check the consecutive orbit, binary64",
        "2.5 B",
        partial(orbit_check, models.consecutive, "binary64"),
    ),
    "cyclohexane": ("Prove all zeros of cyclohexane, binary64", "4 B", partial(zeros, models.cyclohexane)),
    "brown": ("The same for Brown", "20 B", partial(zeros, models.brown)),
    "broyden": ("The same for Broyden", "4 B", partial(zeros, models.broyden)),
    "katsura-6": ("Prove all zeros of Katsura-6, binary64", "500 B", partial(wide, wide_searches.katsura)),
    "kicked-map": ("The same for the kicked map", "800 B", partial(wide, wide_searches.kicked_map)),
    "tunnel-diodes": ("The same for the tunnel diodes", "1,000 B", partial(wide, wide_searches.tunnel_diodes)),
    "brusselator": ("Prove the Brusselator's attraction, binary64", "200 B", partial(wide, wide_searches.brusselator)),
    "tolerances": ("Prove a converter with five tolerances, binary64", "", partial(wide, wide_ranges.converter)),
    "kinetics": ("The same for a reactor with uncertain kinetics", "", partial(wide, wide_ranges.reactor_orbit)),
    "kinetics-attraction": ("The same for its attraction", "", partial(wide, wide_ranges.reactor_attraction)),
    "series": ("Series, two phases, order 16", "25 B", lambda: in_units(lambda: cb.series(2, 16))),
    "expand": ("F_10 of the reactor", "250 B", lambda: in_units(partial(cb.expand, models.reactors(), 10))),
    "readme": ("The README's example, whole process", "3 times", readme),
    "jobs": ("Two jobs on one long inequality", "1.7 times", partial(two_jobs, "benchmarks/thin-margin.toml")),
    "jobs-flow": ("The same on an attraction", "1.7 times", partial(two_jobs, "proofs/consecutive-attraction.toml")),
    "states": (
        "Prove an orbit, 20 states against 2",
        "",
        lambda: growth(models.reactors(), models.reactors(10), orbit_proof),
    ),
    "cells": (
        "Prove the tubular reactor's orbit, 100 states against 10",
        "",
        partial(problem_growth, partial(models.tubular, 5), partial(models.tubular, 50)),
    ),
    "stiffness": (
        "Prove an orbit, with a fast rate of 1e7 against 1e6",
        "",
        partial(problem_growth, partial(models.fast_pair, 1e6), partial(models.fast_pair, 1e7)),
    ),
    "phases": (
        "Prove an orbit, 20 phases against 2",
        "",
        lambda: growth(models.reactors(), models.reactors(1, 20), orbit_proof),
    ),
    "phases-expand": (
        "F_6, 20 phases against 2",
        "",
        lambda: growth(models.reactors(), models.reactors(1, 20), partial(cb.expand, order=6)),
    ),
    "boxes": ("Search and check a million boxes, binary64", "1 GB", boxes),
}


def main(arguments: list[str]) -> None:
    if arguments[:1] == ["--one"] and arguments[1] in PROOFS:
        problem, *peer_and_targets = PROOFS[arguments[1]]
        print(f"| {' | '.join([arguments[1], *peer_and_targets, whole_proof(problem)])} | {peak_megabytes():.0f} MB |")
        return
    if arguments[:1] == ["--one"]:
        title, target, measure = ROWS[arguments[1]]
        print(f"| {title} | {target} | {measure()} | {peak_megabytes():.0f} MB |")
        return
    if unknown := set(arguments) - {*PROOFS, *ROWS}:
        sys.exit(f"no row named {', '.join(sorted(unknown))}; the rows are {', '.join([*PROOFS, *ROWS])}")
    proof_columns = "Case, CAPD's check, Target check, Target prove, Check, Prove, New model, B, Peak memory"
    for table, columns in (PROOFS, proof_columns.split(", ")), (ROWS, ["Work", "Target", "Measured", "Peak memory"]):
        if names := [name for name in arguments or table if name in table]:
            print(f"| {' | '.join(columns)} |\n{'|---' * len(columns)}|", flush=True)
            for name in names:
                subprocess.run([sys.executable, __file__, "--one", name], check=True)
            print(flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
