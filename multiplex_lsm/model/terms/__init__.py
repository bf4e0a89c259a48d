"""The terms that models are made of. CONTRIBUTING.md says how to add one."""

from .base import Guess, Term
from .bonds import Bonds
from .clusters import Clusters
from .covariates import Covariates
from .distance import Distance
from .intercept import Intercept
from .paper_effects import PaperEffects
from .pooled_effects import PooledEffects
from .reciprocity import Reciprocity
from .weights import Weights

__all__ = ["TERMS", "Clusters", "Covariates", "Guess", "Term", "Weights"]

# In the order of the summary's rows.
TERMS: tuple[type[Term], ...] = (
    Intercept,
    PaperEffects,
    Distance,
    Covariates,
    PooledEffects,
    Reciprocity,
    Bonds,
    Weights,
    Clusters,
)
