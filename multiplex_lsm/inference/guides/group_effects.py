"""How to start and tune the term in model/terms/group_effects.py."""

import numpy as np

from ...model.blocks import Arrays
from ...model.terms.group_effects import SOFTPLUS, GroupEffects
from .base import Guess, Guide


class GroupEffectsGuide(Guide[GroupEffects]):
    kind = GroupEffects

    def start(self, blocks: Arrays, guess: Guess) -> None:
        blocks["group_intercept_sd"][:], blocks["group_slope_sd"][:] = 0.3, 0.2

    def curvature(self, blocks: Arrays, out: Arrays, for_mode: bool) -> None:
        count, of_nodes = self.term.groups.count, self.term.groups.of_nodes
        ties = np.array(
            [np.bincount(of_nodes[x[:, 0]], minlength=count) for x in self.observed.edges]
        )
        for name, information in (("intercept", 0.7 * ties), ("slope", 0.7 * ties.sum(axis=0))):
            sds = blocks[f"group_{name}_sd"]
            out[f"group_{name}_normals"] += information * sds[:, None] ** 2
            out[f"group_{name}_sd"] += information.sum(axis=-1) * (1 if for_mode else SOFTPLUS**2)
