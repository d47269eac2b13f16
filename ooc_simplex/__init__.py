"""A linear programming solver for models larger than memory.

The names in `__all__` are the public interface. Each is imported on first use, so that the
command starts quickly and a library that a solve does not need takes none of its budget.
"""

from importlib import import_module

# `python -m` runs this file with the current folder on the path, so it loads no further module.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "BudgetError": "errors",
    "InputError": "errors",
    "Model": "model",
    "ModelWarning": "errors",
    "ModelWriter": "store",
    "find_conflict": "postoptimal.deletion",
    "verify": "verification",
    "write_basis": "formats.basis_writer",
    "write_solution": "formats.solution",
    "Progress": "result",
    "Result": "result",
    "Status": "result",
    "linprog": "integrations.linprog",
    "reduce_basis": "basis.printed",
    "solve": "api",
    "transport": "optimal_transport",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> "Any":
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
