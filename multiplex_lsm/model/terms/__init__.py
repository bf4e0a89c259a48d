"""The terms that models are made of. CONTRIBUTING.md says how to add one."""

from .base import Guess, Measurement, Recall, Step, Term
from .bonds import Bonds
from .clusters import Clusters
from .covariates import Covariates
from .drift import Drift
from .geometry import Geometry
from .intercept import Intercept
from .layer_maps import LayerMaps
from .paper_effects import PaperEffects
from .persistence import Persistence
from .pooled_effects import PooledEffects
from .reciprocity import Reciprocity
from .signed import Signed, is_signed, signed_in
from .weight_effects import WeightEffects
from .weights import Weights

__all__ = [
    "TERMS",
    "Covariates",
    "Geometry",
    "Guess",
    "Measurement",
    "Recall",
    "Signed",
    "Step",
    "Term",
    "is_signed",
    "signed_in",
]

# In the order of the summary's rows.
TERMS: tuple[type[Term], ...] = (
    Intercept,
    PaperEffects,
    Geometry,
    LayerMaps,
    Drift,
    Covariates,
    Persistence,
    PooledEffects,
    Reciprocity,
    Bonds,
    Signed,
    WeightEffects,
    Weights,
    Clusters,
)
