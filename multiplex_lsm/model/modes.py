"""The kinds of node, and the kinds of pair that each layer can hold."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..support.types import Bools, Ints, Label
from .groups import Groups

NEVER = -1e30  # the log-odds of an impossible dyad


@dataclass(frozen=True, eq=False)
class Modes:
    """Each node's mode, 0 or 1, and whether a layer allows ties from one mode to another, as
    (K, mode, mode). Ordinary data have one mode, which has no name.

    The possible dyads fall into ``blocks``: one for each group and each kind of pair.
    """

    of_nodes: Ints
    allowed: Bools
    names: tuple[Label, ...] = ()
    stated_groups: Groups | None = None

    @classmethod
    def one(cls, n_layers: int, n_nodes: int) -> "Modes":
        return cls(np.zeros(n_nodes, np.int8), np.ones((n_layers, 1, 1), bool))

    @classmethod
    def two(
        cls,
        of_nodes: Ints,
        names: Sequence[Label],
        edges: Sequence[Ints],
        directed: bool,
        relations: Sequence[list[int]],
    ) -> "Modes":
        """Make two modes from each node's mode and the ties. A kind of pair that has no tie in any
        of a relation's layers is impossible in them."""
        allowed = np.zeros((len(edges), 2, 2), bool)
        for kinds, pairs in zip(allowed, edges, strict=True):
            kinds[*of_nodes[pairs].T] = True
        for layers in relations:
            allowed[layers] = allowed[layers].any(axis=0)
        either = allowed | allowed.swapaxes(1, 2)
        return cls(of_nodes.astype(np.int8), allowed if directed else either, tuple(names))

    @property
    def count(self) -> int:
        return self.allowed.shape[1]

    @cached_property
    def members(self) -> list[Ints]:
        return [np.flatnonzero(self.of_nodes == mode) for mode in range(self.count)]

    @cached_property
    def masks(self) -> Bools:
        """This (mode, n) array says which nodes are of each mode."""
        return np.asarray(self.of_nodes == np.arange(self.count)[:, None])

    @cached_property
    def groups(self) -> Groups:
        return self.stated_groups or Groups.one(len(self.of_nodes))

    @cached_property
    def parts(self) -> list[list[Ints]]:
        """These are the nodes of each group and mode."""
        modes = range(self.count)
        return [[x[self.of_nodes[x] == mode] for mode in modes] for x in self.groups.members]

    def sizes(self, chosen: Bools | bool = True) -> Ints:
        """Return how many of these nodes each group and mode has."""
        parts = (self.groups.of_nodes * self.count + self.of_nodes)[chosen].ravel()
        return np.bincount(parts, minlength=self.groups.count * self.count).reshape(-1, self.count)

    def n_between(self, sources: Bools, targets: Bools, layer: int | None = None) -> int:
        """Return the number of possible ordered pairs from these nodes to those."""
        kinds = self.either_way.any(axis=0) if layer is None else self.allowed[layer]
        loops = self.sizes(sources & targets).sum(axis=0) @ np.diagonal(kinds)
        return int(((self.sizes(sources).T @ self.sizes(targets)) * kinds).sum() - loops)

    @cached_property
    def either_way(self) -> Bools:
        return self.allowed | self.allowed.swapaxes(1, 2)

    @property
    def taking_part(self) -> Bools:
        """This (K, n) array says whether a layer allows a node any tie."""
        return np.asarray(self.either_way.any(axis=2))[:, self.of_nodes]

    @property
    def mutual(self) -> Bools:
        """This says, for each layer, whether any tie could be returned."""
        return np.asarray((self.allowed & self.allowed.swapaxes(1, 2)).any(axis=(1, 2)))

    def allows(self, layer: int | None, sources: Ints, targets: Ints) -> Bools:
        """Say whether a layer allows a tie between nodes that broadcast together. With no layer,
        say whether any does, either way."""
        kinds = self.either_way.any(axis=0) if layer is None else self.allowed[layer]
        found: Bools = np.asarray(kinds)[self.of_nodes[sources], self.of_nodes[targets]]
        if self.groups.count > 1:
            found = found & (self.groups.of_nodes[sources] == self.groups.of_nodes[targets])
        return found

    def kinds(self, layer: int | None = None) -> list[tuple[int, int]]:
        """List the modes of the source and the target, for each kind of pair that ``allows``
        admits."""
        kinds = self.either_way.any(axis=0) if layer is None else self.allowed[layer]
        return [(first, second) for first, second in np.argwhere(kinds).tolist()]

    def blocks(
        self, layer: int | None = None, among: Bools | None = None, ordered: bool = True
    ) -> list[tuple[Ints, Ints]]:
        """Return the sources and the targets of those kinds, in each group, of all nodes or only
        ``among`` some. Within a mode, the two are one object. Unless ``ordered``, a kind stands for
        its reverse too."""
        kinds = self.kinds(layer)
        kinds = kinds if ordered else sorted({(min(kind), max(kind)) for kind in kinds})
        parts = self.parts if among is None else [[x[among[x]] for x in own] for own in self.parts]
        return [(x[a], x[b]) for x in parts for a, b in kinds if len(x[a]) and len(x[b])]

    def subset(self, nodes: Ints, layers: Ints) -> "Modes":
        groups = self.stated_groups and self.stated_groups.subset(nodes)
        if len(set(of_nodes := self.of_nodes[nodes])) < 2:
            return replace(Modes.one(len(layers), len(nodes)), stated_groups=groups)
        return Modes(of_nodes, self.allowed[layers], self.names, groups)
