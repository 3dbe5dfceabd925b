"""Resets in the search for a contraction metric: a Q in whose norm none expands, or a witness that there is none."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly

from ...checker.points import Point
from ...checker.regions import obstructions as rule
from ...checker.regions.goals import Goal
from ...checker.regions.lmi import acting_resets
from ...checker.regions.modes import Mode, Reset
from ...core.algebra.calculus import flatten, jacobian_of_pieces
from ...core.algebra.expression import number
from ...core.arithmetic import Floats
from ...core.numbers import write_number
from ...core.problem.claims import Claim
from ..effort import Effort, Finding
from ..floats import on_rows, region_samples
from ..writing import rounded
from .covers import find_cover
from .obstructions import refutation
from .witnesses import exact_points, failure_near, owner, passes

_SAMPLES = 200


def cover_for(claim: Claim, reset: Reset, goal: Goal, effort: Effort, budget: float) -> dict[str, Any]:
    """A counterexample is one that the checker would accept as a witness."""
    admit = partial(rule.require_regular_reset, claim, *owner(claim, reset))
    return find_cover(goal, effort, refuter=partial(failure_near, admit=admit), budget=budget)


def expansion(claim: Claim, mode: Mode, reset: Reset, point: Point, v: list[fmpq], **more: Any) -> Finding:
    found = refutation(claim, [(point, mode, v)], "typed")
    return replace(found, evidence=found.evidence | {"reset": reset.name, **more})


def jacobians(claim: Claim, reset: Reset, points: Floats) -> Floats:
    size, entries = len(claim.model.states), flatten(jacobian_of_pieces(reset.G.components, claim.model.states))
    return np.nan_to_num(on_rows(reset.region.names, entries)(points)).clip(-1e100, 1e100).reshape(-1, size, size)


def expanding_in_every_norm(claim: Claim, reset: Reset, points: Floats, effort: Effort) -> Finding | None:
    from scipy.linalg import solve_discrete_lyapunov

    (mode, reset), (lower, upper) = owner(claim, reset), reset.region.outer(effort.exact)
    radii = np.abs(np.linalg.eigvals(jacobians(claim, reset, points))).max(1, initial=0)
    for index in [index for index in np.argsort(-radii, kind="stable")[:8] if radii[index] > 1 + 1e-9]:
        near = points[index]
        for point in exact_points(reset.region, near, near, near + 1e-4 * (upper - lower), effort.exact):
            if not passes(rule.require_regular_reset, claim, mode, reset, point):
                continue
            # DGᵀ·H·DG − ρ·H = ρ·I, for a ρ that is unlikely to be a product of two eigenvalues.
            rho, DG = rounded(radii[index] ** 1.137, 12), jacobians(claim, reset, point.box.middle())[0]
            try:
                H = -solve_discrete_lyapunov(DG.T / float(rho) ** 0.5, np.eye(len(DG)))
            except np.linalg.LinAlgError:
                continue
            for digits in (3, 6, 15) if np.isfinite(H).all() else ():
                exact = [[number(rounded(entry, digits)) for entry in row] for row in H + H.T]
                v = [rounded(entry, digits) for entry in np.linalg.eigh(H + H.T)[1][:, -1]]
                if rule.always_expands(claim, reset, point, v, exact, rho):
                    chetaev = [[write_number(entry.data) for entry in row] for row in exact]
                    return expansion(claim, mode, reset, point, v, chetaev=chetaev, growth=write_number(rho))
    return None


def samples(reset: Reset) -> Floats:
    return region_samples(reset.region, _SAMPLES)


def mirrors(claim: Claim) -> list[fmpq_mat]:
    """Reflections S that every suitable Q obeys, as Sᵀ·Q·S = Q.

    Where DG keeps some directions and does not expand, they are Q-orthogonal to its other eigenvectors. That leaves no
    margin, so no solver finds it by itself. It is worked out for a constant DG, and for states that a reset ignores.
    """
    found, size = [], len(claim.model.states)
    identity = fmpq_mat(size, size, [int(i == j) for i in range(size) for j in range(size)])
    for reset in acting_resets(claim):
        DG = jacobian_of_pieces(reset.G.components, claim.model.states)
        # Any value will do for an entry that varies, if the directions that are kept do not depend on it.
        G = fmpq_mat([[entry.data if entry.op == "number" else fmpq(3, 37) for entry in row] for row in DG])
        for eigenvalue in (1, -1):
            rest, remainder = divmod(G.minpoly(), fmpq_poly([-eigenvalue, 1]))
            if remainder == 0 and rest(eigenvalue) != 0 and rest.degree() > 0:
                projector = sum((G**k * c for k, c in enumerate(rest.coeffs())), identity * 0) / rest(eigenvalue)
                found.append(projector * 2 - identity)
    return found


def as_flows(DG: Floats, speed: float) -> Floats:
    """Cayley's transform: DG expands in no norm in which A = (DG − I)·(DG + I)⁻¹ contracts. Kept directions, which
    the mirrors see to, are shrunk first."""
    values, vectors = np.linalg.eig(DG)
    kept = (np.abs(values - 1) < 1e-9) | (np.abs(values + 1) < 1e-9)
    DG = DG - ((vectors * (values * kept)[:, None]) @ np.linalg.pinv(vectors)).real
    identity = np.eye(DG.shape[1])
    return speed * (DG - identity) @ np.linalg.pinv(DG + identity)
