"""Bayesian latent space models for multiplex networks.

The names in ``__all__`` are the public interface. The subpackages are internal. Data go through
them in this order: inputs, model, inference, results, presentation and outputs. fitting takes a
call through the first four, and api and cli are what users call.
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
    from .api.configuration import show_config
    from .api.files import load, read
    from .api.fit import Fit
    from .api.forecast import Forecast
    from .api.multiplex import Multiplex
    from .api.placement import Placement
    from .api.several_fits import plot_comparison, regression_table
    from .api.simulation import simulate
    from .inputs.covariates.requests import difference, receiver, same, sender, sociality
    from .model.priors import Priors
    from .results.assessment.criteria import Criterion
    from .results.assessment.heuristic import ModelSelection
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
    "api.configuration": ["show_config"],
    "api.files": ["load", "read"],
    "api.fit": ["Fit"],
    "api.forecast": ["Forecast"],
    "api.multiplex": ["Multiplex"],
    "api.placement": ["Placement"],
    "api.several_fits": ["plot_comparison", "regression_table"],
    "api.simulation": ["simulate"],
    "inputs.covariates.requests": ["difference", "receiver", "same", "sender", "sociality"],
    "model.priors": ["Priors"],
    "results.assessment.criteria": ["Criterion"],
    "results.assessment.heuristic": ["ModelSelection"],
    "results.parameters": ["Parameters"],
    "support.checks": ["ConvergenceWarning", "DataWarning"],
}

if not TYPE_CHECKING:  # A type checker would otherwise accept any misspelt name.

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
