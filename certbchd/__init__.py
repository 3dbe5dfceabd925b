"""Checkable proofs about periodically switched nonlinear control systems.

The names in `__all__`, and `certbchd.testing`, are the public interface. Every other module is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api.certificates import Certificate
    from .api.charts import Chart, chart
    from .api.checking import check
    from .api.claims import (
        Attraction,
        Ceiling,
        Contraction,
        Divergence,
        Inequality,
        Invariance,
        Optimum,
        Orbit,
        Orbits,
        Remainder,
        Zeros,
    )
    from .api.design import largest_scaling, lyapunov_matrix
    from .api.problems import Problem, load
    from .api.proving import prove
    from .api.results import Result
    from .api.simulations import Simulation
    from .api.systems import Schedule, System
    from .bchd.field import Field, expand
    from .bchd.series import Series, series
    from .coq.exporting import export
    from .core.errors import InputError

# Modules load on first use, so that checking a certificate never runs the search's code.
_HOMES = {
    "api.certificates": ["Certificate"],
    "api.charts": ["Chart", "chart"],
    "api.checking": ["check"],
    "api.claims": [
        "Attraction", "Ceiling", "Contraction", "Divergence", "Inequality", "Invariance", "Optimum", "Orbit",
        "Orbits", "Remainder", "Zeros",
    ],
    "api.design": ["largest_scaling", "lyapunov_matrix"],
    "bchd.field": ["Field", "expand"],
    "api.problems": ["Problem", "load"],
    "api.proving": ["prove"],
    "api.results": ["Result"],
    "bchd.series": ["Series", "series"],
    "api.simulations": ["Simulation"],
    "api.systems": ["Schedule", "System"],
    "coq.exporting": ["export"],
    "core.errors": ["InputError"],
}  # fmt: skip
__all__ = [
    "Attraction", "Ceiling", "Certificate", "Chart", "Contraction", "Divergence", "Field", "Inequality", "InputError",
    "Invariance", "Optimum", "Orbit", "Orbits", "Problem", "Remainder", "Result", "Schedule", "Series", "Simulation",
    "System", "Zeros", "chart", "check", "expand", "export", "largest_scaling", "load", "lyapunov_matrix", "prove",
    "series",
]  # fmt: skip
__version__ = "0.1.0"


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
