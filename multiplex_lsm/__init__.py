"""Bayesian latent space models for multiplex networks.

The names in ``__all__`` are the public interface. The subpackages are internal.
"""

from . import datasets
from ._version import __version__
from .assessment.criteria import Criterion
from .assessment.heuristic import ModelSelection
from .fit import Fit
from .functions.config import show_config
from .functions.files import load, plot_comparison, read
from .functions.simulate import simulate
from .graphs.covariates import difference, receiver, same, sender, sociality
from .model.priors import Priors
from .multiplex import Multiplex
from .results.parameters import Parameters
from .support.checks import ConvergenceWarning, DataWarning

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
    "receiver",
    "same",
    "sender",
    "show_config",
    "simulate",
    "sociality",
]
