"""Bayesian latent space models for multiplex networks.

The names in ``__all__`` are the public interface. The subpackages are internal.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from ._version import __version__

if find_spec("._kernels", __name__) is None:
    raise ImportError(
        f"multiplex_lsm was found in {__path__[0]}, a source folder whose kernels are not built "
        "for this Python. It hides any installed copy. Build them in place, by running "
        "'pip install -e .' in the folder above it, or start Python from another folder."
    )

if TYPE_CHECKING:
    from . import datasets
    from .assessment.criteria import Criterion
    from .assessment.heuristic import ModelSelection
    from .fit import Fit
    from .forecast import Forecast
    from .functions.config import show_config
    from .functions.files import load, plot_comparison, read
    from .functions.simulate import simulate
    from .functions.tables import regression_table
    from .graphs.covariates import difference, receiver, same, sender, sociality
    from .model.priors import Priors
    from .multiplex import Multiplex
    from .placement import Placement
    from .results.parameters import Parameters
    from .support.checks import ConvergenceWarning, DataWarning

__all__ = [
    "ConvergenceWarning",
    "Criterion",
    "DataWarning",
    "Fit",
    "Forecast",
    "ModelSelection",
    "Multiplex",
    "Parameters",
    "Placement",
    "Priors",
    "__version__",
    "datasets",
    "difference",
    "load",
    "plot_comparison",
    "read",
    "receiver",
    "regression_table",
    "same",
    "sender",
    "show_config",
    "simulate",
    "sociality",
]

# Each is imported on first use, since NumPy and SciPy take most of a second.
_MODULES = {
    "assessment.criteria": ["Criterion"],
    "assessment.heuristic": ["ModelSelection"],
    "fit": ["Fit"],
    "forecast": ["Forecast"],
    "functions.config": ["show_config"],
    "functions.files": ["load", "plot_comparison", "read"],
    "functions.simulate": ["simulate"],
    "functions.tables": ["regression_table"],
    "graphs.covariates": ["difference", "receiver", "same", "sender", "sociality"],
    "model.priors": ["Priors"],
    "multiplex": ["Multiplex"],
    "placement": ["Placement"],
    "results.parameters": ["Parameters"],
    "support.checks": ["ConvergenceWarning", "DataWarning"],
}

if not TYPE_CHECKING:  # which would take any misspelt name for one of these

    def __getattr__(name: str) -> object:
        if name == "datasets":
            return import_module(".datasets", __name__)
        for module, names in _MODULES.items():
            if name in names:
                globals()[name] = getattr(import_module(f".{module}", __name__), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
