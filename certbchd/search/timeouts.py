"""The reason at a time-out: the stage, its likely cause, and advice that suits the kind of claim."""

from ..core.problem.claims import Claim

PREPARING, CHECKING = "preparing the search", "checking"
_STIFF = "the system may be stiff, or the period long beside its fastest motion"
_FEWER_STEPS = "eliminate the fastest state"
_MARGIN = (
    "the claim may hold with little margin, or the region have many dimensions",
    "leave the claim more margin on a smaller region",
)
# Each a likely cause and advice. A stage is what a search last gave to `progress`.
_BY_STAGE = {
    CHECKING: ("evidence was found, but is slow to check", "use more workers or the arithmetic binary64"),
    "simulating": (_STIFF, _FEWER_STEPS),
    "looking for a periodic solution": ("Newton's method may have started far from one", "give near"),
    "choosing steps": (_STIFF, _FEWER_STEPS),
    "proving a periodic solution": ("the integration may need many steps, or have many states", _FEWER_STEPS),
    "searching the ranges": ("solutions may change much over the ranges", "narrow the ranges"),
    "searching for a storage function": ("the linear programs grow with the states and the degree", "lower the degree"),
    "looking for operation that beats the bound": ("the bound may be close to the best that is possible", "move it"),
    "narrowing a corridor": ("the bounds on solutions may hold with little margin", "narrow the ranges"),
    "narrowing the optimum": ("many designs may be nearly as good as the best", "allow a larger tolerance"),
    "searching for Q": ("the semidefinite programs grow quickly with the states and the degree", "give Q"),
}
_BY_KIND = {
    **dict.fromkeys(("inequality", "divergence", "contraction", "invariance", "ceiling"), _MARGIN),
    "zeros": ("the field may have many zeros, or come near 0 on much of the box", "shrink the box"),
    "orbit": (_STIFF, _FEWER_STEPS),
    "optimum": (_STIFF, _FEWER_STEPS),
    "orbits": ("solutions from the box may be stiff, or spread quickly", "shrink the box"),
    "remainder": ("the flow may be hard to enclose on a box of this size", "shrink the box"),
    "attraction": ("solutions from the region may settle slowly", "shrink the region about the periodic solution"),
}
_OTHERWISE = "the problem may be large", "simplify the model"


def _diagnosis(claim: Claim, stage: str) -> tuple[str, str]:
    if stage == PREPARING and (claim.order or 1) > 2:
        return f"F_{claim.order} may have very many terms", "lower the order"
    if stage == PREPARING and _BY_KIND.get(claim.kind) is _MARGIN:
        return _OTHERWISE
    if stage == "looking for a periodic solution" and claim.kind == "orbits":
        return _BY_KIND["orbits"]  # it takes no `near`
    return _BY_STAGE.get(stage) or _BY_KIND.get(claim.kind, _OTHERWISE)


def out_of_time(claim: Claim, stage: str, seconds: float | None, earlier: str | None, kept: int) -> str:
    """`earlier` is why an attempt with less precision failed. `kept` solutions are certified all the same."""
    ran_out = f"the time limit of {seconds:g} s ran out" if seconds else "the time limit ran out"
    if earlier:
        return f"{earlier}; {ran_out} while trying again with more precision"
    cause, advice = _diagnosis(claim, stage)
    found = f"; {kept} found so far {'is' if kept == 1 else 'are'} certified, and there may be others" * bool(kept)
    return f"{ran_out} while {stage}: {cause}; raise the time limit, or {advice}{found}"
