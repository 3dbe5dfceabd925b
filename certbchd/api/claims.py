"""Claims in Python. Their arguments are the keys of a problem file; docs/claims.md says what each means."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..core.errors import InputError
from ..core.problem import claims
from ..core.problem.reading import shown
from ..formats.values import plain
from .systems import System, as_system

Box = Mapping[Any, Sequence[Any]]


@dataclass(frozen=True, kw_only=True)
class Claim:
    name: str | None = None  # in the certificate; by default the kind
    expect: str | None = None


@dataclass(frozen=True)
class Inequality(Claim):
    """`statement` holds on the region."""

    statement: Any
    box: Box
    where: Any = None


@dataclass(frozen=True, kw_only=True)
class Divergence(Claim):
    """div(weight·F_order) has the strict sign "negative" or "positive" on the region."""

    sign: str
    box: Box
    order: int | None = None
    weight: Any = None
    where: Any = None


@dataclass(frozen=True, kw_only=True)
class Zeros(Claim):
    """All zeros of F_order in the box are found, and there are `count` of them."""

    box: Box
    order: int | None = None
    count: int | None = None


@dataclass(frozen=True, kw_only=True)
class Contraction(Claim):
    """Q·J + Jᵀ·Q ⪯ −beta·I on the region, for F_order or every mode. Without Q, one of this degree is searched."""

    box: Box
    order: int | None = None
    Q: Any = None
    beta: Any = None
    degree: int | None = None
    where: Any = None


@dataclass(frozen=True, kw_only=True)
class Invariance(Claim):
    """No solution of x' = F_order, or of any mode, leaves the region."""

    box: Box
    order: int | None = None
    where: Any = None


@dataclass(frozen=True, kw_only=True)
class Remainder(Claim):
    """The period map and the flow of F_order differ by at most `bound` on the box."""

    box: Box
    order: int | None = None
    bound: Any = None


@dataclass(frozen=True, kw_only=True)
class _OrbitKeys:
    """It is no Claim, so that it makes no kind of its own."""

    near: Mapping[Any, Any] | None = None
    order: int | None = None
    stable: bool | None = None
    means: Mapping[Any, Any] | None = None
    require: Any = None
    box: Box | None = None
    periods: int | None = None
    highest: Mapping[Any, Any] | None = None
    lowest: Mapping[Any, Any] | None = None


@dataclass(frozen=True, kw_only=True)
class Orbit(_OrbitKeys, Claim):
    """The switched system has a locally unique periodic solution, whose means and extremes satisfy `require`."""


@dataclass(frozen=True, kw_only=True)
class Optimum(_OrbitKeys, Claim):
    """The best value of an expression in a periodic solution's figures, over the ranges, subject to `require` and
    `stable`, is enclosed within `tolerance`."""

    maximize: Any = None
    minimize: Any = None
    tolerance: Any = None


@dataclass(frozen=True, kw_only=True)
class Orbits(Claim):
    """All periodic solutions that start in the box are found, and there are `count` of them."""

    box: Box
    count: int | None = None
    periods: int | None = None


@dataclass(frozen=True, kw_only=True)
class Attraction(Claim):
    """Every solution that starts in the region converges to one periodic solution."""

    box: Box
    where: Any = None
    periods: int | None = None


@dataclass(frozen=True, kw_only=True)
class Ceiling(Claim):
    """A bound on the mean of `mean` over every periodic solution in the region, for every period and every input."""

    mean: Any
    box: Box
    where: Any = None
    inputs: Box | None = None
    given: Mapping[Any, Any] | None = None
    bound: Any = None
    degree: int | None = None


KINDS: dict[str, type[Claim]] = {kind.__name__.lower(): kind for kind in Claim.__subclasses__()}


def read_claim(system: System | None, claim: Claim) -> claims.Claim:
    kind = next((kind for kind, cls in KINDS.items() if isinstance(claim, cls)), None)
    if kind is None:
        raise InputError(f"expected a claim such as Zeros(box=...), not {shown(claim)}")
    name = kind if claim.name is None else claim.name
    if not isinstance(name, str):
        raise InputError(f"name: expected a string, not {shown(name)}")
    keys = {key: value for key, value in vars(claim).items() if value is not None and key != "name"}
    entries = plain({name: {"kind": kind, **keys}}, "claims")
    system = as_system(system)
    return claims.read_claim(name, system._model, {**system._tables, "claims": entries})
