"""What each optional term shows of a fit. Importing a view is what puts it to use."""

from .bonds import BondsView
from .clusters import ClustersView
from .drift import DriftView
from .factors import FactorsView
from .groups import GroupsView
from .layer_maps import LayerMapsView
from .persistence import PersistenceView
from .reciprocity import ReciprocityView
from .signed import SignedView
from .weights import WeightsView

__all__ = [
    "BondsView",
    "ClustersView",
    "DriftView",
    "FactorsView",
    "GroupsView",
    "LayerMapsView",
    "PersistenceView",
    "ReciprocityView",
    "SignedView",
    "WeightsView",
]
