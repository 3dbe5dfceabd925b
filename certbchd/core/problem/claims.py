"""Claims as a problem's tables state them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from .. import limits
from ..algebra.expression import ONE
from ..arithmetic import back_end
from ..arithmetic.matrices import is_definite, is_semidefinite
from ..errors import InputError
from .domain import enclose
from .model import Model
from .model_tables import TABLES, read_model
from .operation import Operation, read_operation
from .parser import Comparison, Formula
from .reading import check_constant, choice, identifier, label, sequence, shown, table
from .region import Region

VERDICTS = ("proved", "refuted", "unknown")
_OF_AN_ORBIT = ("near", "box", "periods", "order", "stable", "means", "highest", "lowest", "require")
# kind: (the keys that it needs, the keys that it may have)
KEYS = {
    "inequality": (("statement", "box"), ("where",)),
    "divergence": (("sign", "box"), ("order", "weight", "where")),
    "zeros": (("box",), ("order", "count")),
    "contraction": (("box",), ("order", "Q", "beta", "degree", "where")),
    "invariance": (("box",), ("order", "where")),
    "remainder": (("box",), ("order", "bound")),
    "orbit": ((), _OF_AN_ORBIT),
    "orbits": (("box",), ("count", "periods")),
    "attraction": (("box",), ("where", "periods")),
    "optimum": ((), ("maximize", "minimize", "tolerance", *_OF_AN_ORBIT)),
    "ceiling": (("mean", "box"), ("where", "inputs", "given", "bound", "degree")),
}
FIGURES = ("means", "highest", "lowest")  # of an expression along a periodic solution
MOST_PERIODS = 1024
Figures = tuple[tuple[str, tuple[Formula, ...]], ...]  # each name with one formula a phase
_ALL_KEYS = ("kind", "expect", *dict.fromkeys(key for needed, optional in KEYS.values() for key in needed + optional))


@dataclass(frozen=True)
class Claim:
    """Two claims are equal if they say the same about equal models. The region includes the parameters' ranges."""

    kind: str
    model: Model
    region: Region
    order: int | None = None
    statement: tuple[Comparison, ...] = ()
    sign: str | None = None
    weight: Formula = Formula(ONE, text="1")  # noqa: RUF009
    count: int | None = None
    Q: tuple[tuple[Formula, ...], ...] | None = None
    beta: Formula | None = None
    degree: int = 0
    bound: Formula | None = None
    near: tuple[Formula, ...] | None = None
    stable: bool | None = None
    periods: int = 1
    means: Figures = ()
    highest: Figures = ()
    lowest: Figures = ()
    require: tuple[Comparison, ...] = ()
    operation: Operation | None = None
    maximize: Formula | None = None
    minimize: Formula | None = None
    tolerance: Formula | None = None
    throughout: bool = field(default=False, compare=False)  # a refutation is to hold for every value of the ranges
    name: str = field(default="", compare=False)
    expect: str = field(default="proved", compare=False)
    tables: dict[str, Any] = field(default_factory=dict, compare=False)  # the problem with this one claim

    @property
    def figure_names(self) -> list[str]:
        return [name for name, _ in self.means + self.highest + self.lowest]


@limits.reading()
def read_problem(tables: Any) -> tuple[Model, dict[str, Claim]]:
    """From tables in which every number is a string."""
    for key in ("time", "jumps"):
        if key in table(tables, "top level"):
            raise InputError(f"top level: '{key}' is a key of [schedule]; move it there")
    table(tables, "top level", (*TABLES, "claims"))
    model = read_model(tables)
    names = table(tables.get("claims", {}), "claims")
    limits.at_most(len(names), limits.CLAIMS, "claims: their number")
    return model, {name: read_claim(name, model, tables) for name in names}


def read_single_claim(tables: Any) -> Claim:
    _, claims = read_problem(tables)
    if len(claims) != 1:
        raise InputError(f"claims: a certificate is about one claim, not {len(claims)}")
    return next(iter(claims.values()))


@limits.reading()
def read_claim(name: str, model: Model, tables: dict[str, Any]) -> Claim:
    """One claim of the tables that `model` was read from."""
    limits.spend(20 + len(model.ranges) // 8)
    place = f"claims.{label(name, 'claims')}"
    entry = tables["claims"][name]
    if not isinstance(entry, dict):
        raise InputError(f"{place}: expected a table, not {shown(entry)}; begin each claim with a line [claims.NAME]")
    if "kind" not in entry:
        for key, inner in entry.items():
            if isinstance(inner, dict) and "kind" in inner:
                raise InputError(f'{place}: a name with a point needs quotes, as in [claims."{name}.{key[:40]}"]')
        table(entry, place, _ALL_KEYS)
        raise InputError(f"{place}: 'kind' is missing; add one of {', '.join(KEYS)}")
    kind = choice(entry["kind"], f"{place}.kind", KEYS)
    needed, optional = KEYS[kind]
    allowed = ("kind", "expect", *needed, *optional)
    for key in entry:
        if key in _ALL_KEYS and key not in allowed:
            raise InputError(f"{place}: unknown key '{key}' for the kind '{kind}', which takes {', '.join(allowed)}")
    table(entry, place, allowed, needed)
    if kind != "inequality" and not model.states:
        raise InputError(f"{place}: a claim of kind '{kind}' needs a [dynamics] table")
    region = _read_region(entry, place, model, free_names=kind == "inequality")
    values = {
        key: _read_key(key, value, f"{place}.{key}", model, region, entry)
        for key, value in entry.items()
        if key not in ("kind", "box", "where", "mean", "inputs", "given")
    }
    if kind == "ceiling":
        values["operation"] = read_operation(entry, place, model, tables)
    if "order" in values or kind in ("zeros", "divergence", "remainder"):
        _require_truncation(model, place, takes_branches=kind == "zeros" and "order" not in values)
    if kind in ("zeros", "divergence", "remainder") and "order" not in values:
        if kind != "zeros" and len(model.fractions) > 1:
            raise InputError(f"{place}: 'order' is missing; add the order M of the field F_M")
        values["order"] = 1
    if kind == "optimum":
        _require_design(values, place, model)
    if "Q" in values and "degree" in values:
        raise InputError(f"{place}: 'degree' is for a Q that is searched; give Q or degree, not both")
    return Claim(kind, model, region, name=name, tables={**tables, "claims": {name: entry}}, **values)


def _require_design(values: dict[str, Any], place: str, model: Model) -> None:
    if ("maximize" in values) == ("minimize" in values):
        raise InputError(f"{place}: give either 'maximize' or 'minimize', as an expression in the names of means")
    if not model.ranges:
        raise InputError(f"{place}: there is nothing to vary; give a parameter or the period as [low, high]")


def _require_truncation(model: Model, place: str, takes_branches: bool) -> None:
    if extras := [extra for extra in model.extras if not (takes_branches and extra == "branches")]:
        raise InputError(f"{place}: {no_truncation(extras)}")


def no_truncation(extras: list[str]) -> str:
    return (
        f"F_M belongs to fields that are smooth and constant in time on each phase, and this model has "
        f"{' and '.join(extras)}; use orbit, orbits, attraction, contraction or invariance, without 'order'"
    )


def _read_region(entry: dict[str, Any], place: str, model: Model, free_names: bool) -> Region:
    if "box" not in entry:
        return Region.of(model.ranges)
    states = None if free_names else model.states
    box = table(entry["box"], f"{place}.box")
    limits.at_most(len(box), limits.STATES, f"{place}.box: the number of variables")
    for name in box:
        if identifier(name, f"{place}.box") in model.scope.meanings or name in model.ranged:
            raise InputError(f"{place}.box: '{name}' is a parameter or a definition; give it one meaning only")
    table(box, f"{place}.box", states)
    for name in states or ():
        if name not in box:
            raise InputError(f"{place}.box: the state '{name}' is missing; add {name} = [low, high]")
    order = [name for name in model.states if name in box] + [name for name in box if name not in model.states]
    spans = [*((name, model.scope.span(box[name], f"{place}.box.{name}")) for name in order), *model.ranges]
    if not spans:
        raise InputError(f"{place}.box: it is empty; give each variable as name = [low, high]")
    names = [name for name, _ in spans]
    return Region.of(spans, model.scope.comparisons(entry.get("where", []), f"{place}.where", names))


def _read_key(key: str, value: Any, place: str, model: Model, region: Region, entry: dict[str, Any]) -> Any:
    scope = model.scope
    match key:
        case "expect":
            return choice(value, place, VERDICTS)
        case "sign":
            return choice(value, place, ("negative", "positive"))
        case "order":
            return scope.integer(value, place, 1, limits.ORDER)
        case "count":
            return scope.integer(value, place, 0, 10**9)
        case "degree" if entry["kind"] == "ceiling":
            return scope.integer(value, place, 1, limits.METRIC_DEGREE)
        case "bound" if entry["kind"] == "ceiling":
            return scope.constant(value, place)
        case "degree":
            return scope.integer(value, place, 0, limits.METRIC_DEGREE)
        case "beta" | "bound" | "tolerance":
            return scope.positive(value, place)
        case "weight":
            return _without_branches(scope.formula(value, place, model.names), place)
        case "statement":
            if value == []:
                raise InputError(f"{place}: it is empty; give an inequality")
            return scope.comparisons(value, place, region.names)
        case "stable":
            if not isinstance(value, bool):
                raise InputError(f"{place}: expected true or false, without quotes, not {shown(value)}")
            return value
        case "near":
            table(value, place, model.states, model.states)
            return tuple(scope.constant(value[name], f"{place}.{name}") for name in model.states)
        case "periods":
            return scope.integer(value, place, 1, MOST_PERIODS)
        case "means" | "highest" | "lowest":
            _figure_names(entry, place.removesuffix(key))
            return tuple(_read_figure(name, text, place, model) for name, text in value.items())
        case "require":
            names = _figure_names(entry, place.removesuffix(key))
            comparisons = scope.comparisons(value, place, [*names, *model.ranged])
            for comparison in comparisons:
                scope.forbid_capture(comparison, place, names)
            return comparisons
        case "maximize" | "minimize":
            names = _figure_names(entry, place.removesuffix(key))
            objective = scope.formula(value, place, [*names, *model.ranged])
            scope.forbid_capture(objective, place, names)
            return objective
        case _:
            return _read_metric(value, place, model)


def _figure_names(entry: dict[str, Any], prefix: str) -> list[str]:
    owners: dict[str, str] = {}
    for key in FIGURES:
        for name in table(entry.get(key, {}), prefix + key):
            if owners.setdefault(name, key) != key:
                raise InputError(f"{prefix}{key}: '{name}' already stands in {owners[name]}; rename one of them")
    return list(owners)


def _read_figure(name: str, text: Any, place: str, model: Model) -> tuple[str, tuple[Formula, ...]]:
    if identifier(name, place) in model.scope.meanings or name in model.ranged:
        word = place.rpartition(".")[2].removesuffix("s")
        raise InputError(f"{place}: '{name}' is a parameter or a definition; name it otherwise, as {word}_{name}")
    return name, tuple(scope.formula(text, f"{place}.{name}", model.variables) for scope in model.phase_scopes)


def _without_branches(formula: Formula, place: str) -> Formula:
    if formula.expr.has_branches or any(condition.expr.has_branches for condition in formula.conditions):
        raise InputError(f"{place}: {formula.text[:60]} is differentiated, so it cannot use abs, min, max or if")
    return formula


def _read_metric(value: Any, place: str, model: Model) -> tuple[tuple[Formula, ...], ...]:
    size = len(model.states)
    lengths = [len(sequence(row, place)) for row in sequence(value, place)]
    if lengths != [size] * size:
        raise InputError(f"{place}: Q must be square, {size} rows of {size} entries; its rows have {shown(lengths)}")
    rows = tuple(
        tuple(_without_branches(model.scope.formula(e, place, model.names), place) for e in row) for row in value
    )
    if unequal := [(i, j) for i in range(size) for j in range(i) if rows[i][j].expr is not rows[j][i].expr]:
        i, j = unequal[0]
        raise InputError(
            f"{place}: Q must be symmetric, but row {i + 1}, column {j + 1} is {rows[i][j].text} "
            f"and row {j + 1}, column {i + 1} is {rows[j][i].text}"
        )
    entries = [entry for row in rows for entry in row]
    if not any(entry.names for entry in entries):
        for entry in entries:
            check_constant(entry, place)
        enclosure = enclose(back_end("arb", 256), [entry.expr for entry in entries]).reshape(1, size, size)
        if not (is_semidefinite([[e.expr for e in row] for row in rows], strict=True) or is_definite(enclosure)[0]):
            raise InputError(f"{place}: Q must be positive definite, and is not; give more digits, or leave Q out")
    return rows
