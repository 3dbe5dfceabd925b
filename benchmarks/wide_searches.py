"""Claims that take a wide search."""

import time
from collections.abc import Callable
from typing import Any

import certbchd as cb


def katsura(n: int = 6) -> tuple[cb.System, cb.Zeros]:
    dynamics = {
        f"u{m}": " + ".join(f"u{abs(k)}*u{abs(m - k)}" for k in range(m - n, n + 1)) + f" - u{m}" for m in range(n)
    }
    dynamics[f"u{n}"] = " + ".join(f"u{abs(k)}" for k in range(-n, n + 1)) + " - 1"
    return cb.System(dynamics), cb.Zeros(box=dict.fromkeys(dynamics, ("-1.1", "1.2")), count=32)


def brusselator() -> tuple[cb.System, cb.Attraction]:
    """Below its Hopf point, where the box spirals into the focus (1, 1.5)."""
    dynamics = {"x": "1 - 2.5*x + x^2*y", "y": "1.5*x - x^2*y"}
    return cb.System(dynamics), cb.Attraction(box=dict.fromkeys(dynamics, ("0.9", "1.1")))


def kicked_map() -> tuple[cb.System, cb.Zeros]:
    """Hsu and Guttalu's pair of rotors, kicked twice."""
    d1, d2 = "exp(-pi/5)", "exp(-2*pi/5)"
    c1, c2 = f"(1 - {d1})/(pi/5)", f"(1 - {d2})/(2*pi/5)"
    a, b, p, q = "abpq"
    for _ in range(2):
        p, q = f"({p} - 5*sin({a})*cos({b}))", f"({q} - 5*cos({a})*sin({b}))"
        a, b, p, q = f"{a} + {c1}*{p}", f"{b} + {c2}*{q}", f"{d1}*{p}", f"{d2}*{q}"
    dynamics = {name: f"{image} - {name}" for name, image in zip("abpq", (a, b, p, q), strict=True)}
    box = dict.fromkeys("ab", ("-1.02*pi", "1.02*pi")) | dict.fromkeys("pq", ("-pi/2", "pi/2"))
    return cb.System(dynamics), cb.Zeros(box=box, count=41)


def tunnel_diodes() -> tuple[cb.System, cb.Zeros]:
    """Yamamura's circuit."""
    names = [f"x{k}" for k in range(1, 9)]
    dynamics = {x: f"2.5*{x}^3 - 10.5*{x}^2 + 11.8*{x} - {k} + {' + '.join(names)}" for k, x in enumerate(names, 1)}
    return cb.System(dynamics), cb.Zeros(box=dict.fromkeys(names, ("-1e8", "1e8")), count=7)


def in_processor_units(work: Callable[[], Any], unit: Callable[[], Any]) -> str:
    """By processor time: on a busy machine a long job is sure to be interrupted, and the short unit is not."""

    def seconds(job: Callable[[], Any]) -> float:
        start = time.process_time()
        job()
        return time.process_time() - start

    rounds = [(seconds(work), min(seconds(unit) for _ in range(20))) for _ in range(4)]
    least, b = map(min, zip(*rounds, strict=True))
    return f"{least / b:.3g} B (B = {1e3 * b:.2f} ms)"
