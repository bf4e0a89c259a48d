"""Separate groups of nodes, such as classrooms, between which there can be no tie."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..support.types import Ints, Label


@dataclass(frozen=True, eq=False)
class Groups:
    """``of_nodes`` has each node's group. Ordinary data are one group, which has no name.

    A table of dyads has a row for each node, and a column for each of its ``partners``. So its size
    follows the groups' sizes, and for one group it is the adjacency matrix.
    """

    of_nodes: Ints
    names: tuple[Label, ...] = ()

    @classmethod
    def one(cls, n_nodes: int) -> "Groups":
        return cls(np.zeros(n_nodes, dtype=np.int64))

    @property
    def count(self) -> int:
        return max(len(self.names), 1)

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(self.of_nodes, minlength=self.count)

    @property
    def largest(self) -> int:
        return int(self.sizes.max())

    @cached_property
    def members(self) -> list[Ints]:
        """These are each group's nodes, in their order."""
        return np.split(np.argsort(self.of_nodes, kind="stable"), self.sizes.cumsum()[:-1])

    @cached_property
    def ranks(self) -> Ints:
        """This is each node's place among its group's members."""
        ranks = np.empty(len(self.of_nodes), dtype=np.int64)
        for nodes in self.members:
            ranks[nodes] = np.arange(len(nodes))
        return ranks

    @cached_property
    def partners(self) -> Ints:
        """Row i has the members of node i's group, and then i itself up to the largest size."""
        n = len(self.of_nodes)
        if self.count == 1:
            return np.broadcast_to(np.arange(n), (n, n))
        partners = np.arange(n).repeat(self.largest).reshape(n, -1)
        for nodes in self.members:
            partners[nodes, : len(nodes)] = nodes
        return partners

    def subset(self, nodes: Ints) -> "Groups":
        kept, of_nodes = np.unique(self.of_nodes[nodes], return_inverse=True)
        names = tuple(self.names[group] for group in kept) if len(kept) > 1 else ()
        return Groups(of_nodes.astype(np.int64), names)
