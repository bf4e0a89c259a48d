"""The terms that models are made of. CONTRIBUTING.md says how to add one."""

from .base import Measurement, Recall, Step, Term
from .bonds import Bonds
from .clusters import Clusters
from .coefficients import Covariates
from .drift import Drift
from .factors import Factors
from .geometry import Geometry
from .group_effects import GroupEffects
from .intercept import Intercept
from .layer_maps import LayerMaps
from .offsets import Offsets
from .option import OPTIONS
from .paper_effects import PaperEffects
from .persistence import Persistence
from .pooled_effects import PooledEffects
from .reciprocity import Reciprocity
from .signed import Signed, is_signed, signed_in
from .thresholds import Thresholds
from .weight_effects import WeightEffects
from .weights import Weights

__all__ = [
    "OPTIONS",
    "TERMS",
    "Covariates",
    "Geometry",
    "Measurement",
    "Offsets",
    "Recall",
    "Signed",
    "Step",
    "Term",
    "Thresholds",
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
    Offsets,
    Persistence,
    PooledEffects,
    GroupEffects,
    Factors,
    Reciprocity,
    Bonds,
    Signed,
    Thresholds,
    WeightEffects,
    Weights,
    Clusters,
)
