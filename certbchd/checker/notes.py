"""What the names in a statement mean.

A statement quotes the claim as it was typed, and a name can suggest anything. So each statement is followed by what
its parameters and definitions stand for, and by a word on every name that could be taken for something else.
"""

from ..core.problem.claims import Claim
from ..core.problem.parser import NAME, Formula, names_in
from .fields import is_false_period
from .lookalikes import escaped, lookalike_names, raised_points

# The statements' own symbols, other than F_M: what each is, and the phrases that show a statement to use it.
_SYMBOLS = {
    "Q": ("the metric", ["Q ≻ 0"]),
    "J": ("the Jacobian", ["Q·J", "J·v"]),
    "I": ("the identity matrix", ["β·I"]),
    "β": ("the margin of the inequality", ["β·I", "LMI with"]),
    "v": ("a witness's direction", ["v·vᵀ"]),
    "P": ("the period map", ["‖P"]),
    "τ": ("any shorter period", ["period τ"]),
    "F": ("the sum of the series", ["F − F_"]),
}
_MOST_INDIRECT = 12  # names that only another definition uses
_LONGEST = 200  # characters of one definition


def with_notes(statement: str, claim: Claim) -> str:
    quoted = [formula for formula in quoted_formulas(claim) if formula.text in statement]
    meanings, is_complete = _meanings(claim, [name for formula in quoted for name in names_in(formula.text)])
    variables = claim.region.names if claim.kind == "inequality" else claim.model.names
    shown = dict.fromkeys([*variables, *claim.figure_names, *meanings])

    notes = []
    if meanings:
        listed = ", ".join(f"{name} = {text}" for name, text in meanings.items())
        notes.append(f"Here {listed}{'' if is_complete else ', and the rest is as the problem defines it'}.")
    notes += filter(None, (_second_meaning(name, claim, statement) for name in shown))
    notes += (f"The problem's {typed} is read as {product}." for typed, product in raised_points(claim.tables).items())
    text = " ".join([statement, *notes])
    misleading = lookalike_names(claim.tables)
    return NAME.sub(lambda name: escaped(name[0]) if name[0] in misleading else name[0], text) if misleading else text


def quoted_formulas(claim: Claim) -> list[Formula]:
    """All that a statement may quote."""
    return [
        *claim.statement,
        *(formulas[0] for _, formulas in claim.means + claim.highest + claim.lowest),
        *claim.require,
        *filter(None, [claim.weight, claim.beta, claim.bound, claim.maximize, claim.minimize]),
        *(end for span in claim.region.spans for end in span),
        *claim.region.where,
        *(claim.operation.formulas if claim.operation else ()),
    ]


def _meanings(claim: Claim, names: list[str]) -> tuple[dict[str, str], bool]:
    """The texts of the fixed parameters and definitions among `names` and behind them, and whether that is all."""
    defined = claim.model.scope.meanings
    waiting = [name for name in dict.fromkeys(names) if name in defined]
    most, seen = len(waiting) + _MOST_INDIRECT, set(waiting)
    texts: dict[str, str] = {}
    for name in waiting:
        if len(texts) == most:
            return texts, False
        text = defined[name].text
        texts[name] = text if len(text) <= _LONGEST else "a longer expression"
        if len(text) <= _LONGEST:
            waiting += [used for used in dict.fromkeys(names_in(text)) if used in defined and used not in seen]
            seen.update(waiting[len(seen) :])
    return texts, True


def _second_meaning(name: str, claim: Claim, statement: str) -> str | None:
    model = claim.model
    if model.states and is_false_period(name, model):
        return f"The name {name} is the problem's own, and does not mean the schedule's period{_period(claim)}."
    symbols = _SYMBOLS | ({f"F_{claim.order}": ("the BCHD field", [name])} if claim.order else {})
    meaning, phrases = symbols.get(name, ("", []))
    if any(phrase in statement for phrase in phrases):
        return f"Two things are called {name}: the problem's own {name}, and {meaning}."
    is_figure_and_variable = name in claim.figure_names and name in (*model.states, *model.controls, model.time)
    demands = [*claim.require, *filter(None, [claim.maximize, claim.minimize])]
    if is_figure_and_variable and any(name in part.names and part.text in statement for part in demands):
        figure = "mean" if name in dict(claim.means) else "extreme"
        where = "objective and the requirements" if claim.kind == "optimum" else "requirements"
        return f"In the {where}, {name} is the {figure} of that name, and not a value at each moment."
    return None


def _period(claim: Claim) -> str:
    """Its value, unless that would bring in more names."""
    text = claim.model.period.text
    return "" if names_in(text) else f", which is {text}"
