"""Bayesian latent space models for multiplex networks.

The names in ``__all__`` are the public interface. The subpackages are internal.
"""

from . import datasets
from ._checks import ConvergenceWarning, DataWarning
from ._config import show_config
from ._functions import load, plot_comparison, read
from ._simulate import simulate
from ._version import __version__
from .assessment.criteria import Criterion
from .assessment.heuristic import ModelSelection
from .fit import Fit
from .graphs.covariates import difference, same
from .model.priors import Priors
from .model.simulation import Parameters
from .multiplex import Multiplex

__all__ = [
    "ConvergenceWarning",
    "Criterion",
    "DataWarning",
    "Fit",
    "ModelSelection",
    "Multiplex",
    "Parameters",
    "Priors",
    "__version__",
    "datasets",
    "difference",
    "load",
    "plot_comparison",
    "read",
    "same",
    "show_config",
    "simulate",
]
