"""Sets the groups' maps side by side, each in a square panel of the same size."""

import math
from dataclasses import dataclass

import numpy as np

from ..model.groups import Groups
from ..support.types import Floats

# The margin is a multiple of the furthest node's distance, and the gap a share of a panel's width.
MARGIN, GAP = 1.15, 0.12


@dataclass(frozen=True, eq=False)
class Panels:
    """Each group's map has its origin at that group's row of ``centres``."""

    centres: Floats
    half_width: float

    @classmethod
    def of(cls, groups: Groups, maps: Floats) -> "Panels":
        """Lay out a panel for each group, in rows from the top left, with room for all these
        positions."""
        half_width = MARGIN * float(abs(maps).max()) or 1.0
        rows, columns = np.divmod(np.arange(groups.count), math.ceil(math.sqrt(groups.count)))
        return cls(2 * (1 + GAP) * half_width * np.column_stack([columns, -rows]), half_width)
