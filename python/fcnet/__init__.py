"""Train, compare, explain and export motor-imagery EEG decoders.

`Classifier` is a scikit-learn estimator for MNE's Epochs and for arrays. `read` turns recordings into `Trials`, and
`compare` scores several models on the same splits. Keywords have the names of the `fcnet` command's flags.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import _native

if TYPE_CHECKING:
    from ._classifier import Classifier, load
    from ._job import FcnetWarning
    from ._results import Explanation, Results, compare
    from ._trials import Trials, read

__version__: str = _native.VERSION
MODELS: tuple[str, ...] = tuple(_native.MODELS)
"""The names that `model=` takes."""

__all__ = ["MODELS", "Classifier", "Explanation", "FcnetWarning", "Results", "Trials", "compare", "load", "read"]
_HOMES = {
    "Classifier": "_classifier",
    "load": "_classifier",
    "FcnetWarning": "_job",
    "Explanation": "_results",
    "Results": "_results",
    "compare": "_results",
    "Trials": "_trials",
    "read": "_trials",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command does not wait for NumPy and scikit-learn.
    if name not in _HOMES:
        raise AttributeError(f"module 'fcnet' has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
