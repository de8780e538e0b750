"""Least-squares refinement driven by REFINE's command language.

`Session` runs commands and macros; `fit` fits a formula or a function. Both give a `FitResult`.
`fit_many` fits many curves with one model. `load` reads the results in a result file.
"""

import importlib
from typing import TYPE_CHECKING, Any

from refine.base.version import __version__

if TYPE_CHECKING:
    from refine.api import fit
    from refine.api_many import fit_many
    from refine.base.errors import RefineError
    from refine.many_result import ManyResult
    from refine.result import FitResult
    from refine.session import Session
    from refine.stored import load

__all__ = [
    "FitResult",
    "ManyResult",
    "RefineError",
    "Session",
    "__version__",
    "fit",
    "fit_many",
    "load",
]

# Imported on first use, so that `refine --help` and a starting worker do not wait for NumPy.
_HOMES = {
    "fit": "api",
    "fit_many": "api_many",
    "ManyResult": "many_result",
    "load": "stored",
    "Session": "session",
    "FitResult": "result",
    "RefineError": "base.errors",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'refine' has no attribute '{name}'")
    return getattr(importlib.import_module(f"refine.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
