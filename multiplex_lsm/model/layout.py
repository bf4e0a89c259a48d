"""Where each term's blocks sit in the flat vector that the kernels work on."""

from collections.abc import Callable, Sequence
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np

from ..support.types import Bools, Floats, Ints
from .blocks import Arrays, Block, Role
from .gaps import NO_DONOR
from .terms import Term


class Layout:
    """``layout[name]`` is a block's slice. Each role's blocks have a slice too."""

    def __init__(self, terms: Sequence[Term], n_nodes: int, n_layers: int, dim: int) -> None:
        self.terms = terms
        self.n_nodes, self.n_layers, self.dim = n_nodes, n_layers, dim
        blocks = sorted((block for term in terms for block in term.blocks), key=attrgetter("role"))
        self.blocks = {block.name: block for block in blocks}
        ends = np.cumsum([0, *(block.size for block in blocks)]).tolist()
        self._slices = dict(zip(self.blocks, map(slice, ends, ends[1:]), strict=True))
        starts = [sum(block.size for block in blocks if block.role < role) for role in Role]
        self.positions, self.overall, self.by_node, self.bounded = map(slice, starts, starts[1:])
        self.n_moving: int = starts[Role.HYPER]
        self.size: int = ends[-1]
        self.n_points = self.blocks["positions"].shape[0]

        self.checked = {term.check: term for term in terms if term.check}
        quantities = [quantity for term in terms for quantity in term.quantities]
        self.quantities = {quantity.name: quantity for quantity in quantities}
        self.effects = [quantity.name for quantity in quantities if quantity.is_effect]
        self.summarised = [quantity.name for quantity in quantities if quantity.is_overall]

    def __getitem__(self, name: str) -> slice:
        return self._slices[name]

    def split(self, values: Floats) -> Arrays:
        """Return views of the blocks of (..., parameter) values, or of the moving ones alone."""
        return {
            name: values[..., self[name]].reshape(values.shape[:-1] + block.shape)
            for name, block in self.blocks.items()
            if self[name].stop <= values.shape[-1]
        }

    def join(self, blocks: Arrays) -> Floats:
        """Join blocks into parameter vectors. This undoes ``split``, for as many blocks as are
        given."""
        parts = [
            blocks[name].reshape(*blocks[name].shape[: blocks[name].ndim - len(b.shape)], b.size)
            for name, b in self.blocks.items()
            if name in blocks
        ]
        return np.concatenate(parts, axis=-1)

    def positions_of(self, values: Floats) -> Floats:
        """Return a (..., point, dim) view. The first n points are the nodes' own."""
        return values[..., self.positions].reshape(*values.shape[:-1], self.n_points, self.dim)

    def report(self, blocks: Arrays) -> Arrays:
        """Return the quantities, by name. Effects are (..., K, n), and may be read-only."""
        return {name: array for term in self.terms for name, array in term.report(blocks).items()}

    def unpack(self, values: Floats) -> Arrays:
        return self.report(self.split(values))

    def without_donors(self, values: Floats) -> Floats:
        """Return (..., parameter) values in which the covariates' gaps have their means."""
        if "donors" in self.blocks:
            values = values.copy()
            values[..., self["donors"]] = NO_DONOR
        return values

    def distinct(self, name: str, values: Any) -> Any:
        """Return a quantity's values, with one row for an effect that is the same in all layers."""
        return values if self.quantities[name].varies else values[..., :1, :]

    def _gather(self, field: Callable[[Block], Any]) -> Any:
        parts = [np.broadcast_to(field(b), b.shape).ravel() for b in self.blocks.values()]
        return np.concatenate(parts)

    @cached_property
    def fixed(self) -> Floats:
        """A parameter vector with the fixed values, and NaN for the rest."""
        return self._gather(attrgetter("fixed"))

    @cached_property
    def free(self) -> Bools:
        return np.isnan(self.fixed)

    @cached_property
    def exists(self) -> dict[str, Bools]:
        """Which entries of each quantity the model has; the rest are NaN in every draw."""
        return {name: ~np.isnan(values) for name, values in self.unpack(np.ones(self.size)).items()}

    @cached_property
    def estimated(self) -> dict[str, Bools]:
        """Which entries of each quantity depend on a free parameter."""
        return {
            name: np.isnan(x) & self.exists[name] for name, x in self.unpack(self.fixed).items()
        }

    @cached_property
    def lower(self) -> Floats:
        return self._gather(lambda block: -1.0 if block.role == Role.BOUNDED else block.lower)

    @cached_property
    def upper(self) -> Floats:
        return self._gather(lambda block: 1.0 if block.role == Role.BOUNDED else block.upper)

    @cached_property
    def softplus_scales(self) -> Floats:
        return self._gather(attrgetter("softplus_scale")).astype(float)

    @cached_property
    def logged(self) -> Bools:
        return self._gather(attrgetter("logged"))

    @cached_property
    def drawn(self) -> Bools:
        return self._gather(attrgetter("drawn"))

    @cached_property
    def powers(self) -> Ints:
        """The power of c by which each parameter must be multiplied to offset a stretch of the
        positions by c."""
        return self._gather(attrgetter("power")).astype(np.int64) * self.free

    @cached_property
    def _scaled(self) -> Ints:
        """The places of the parameters that follow the space's scale, and whose unbounded
        coordinate is a logarithm."""
        return np.flatnonzero(self.powers * ~self.drawn * self.logged)

    @cached_property
    def signed(self) -> Ints:
        """The places of the others that follow the space's scale, which may have either sign."""
        return np.flatnonzero(self.powers * ~self.drawn * ~self.logged)

    def signed_units(self, q: Floats) -> Floats:
        """Return steps in those that do about what a step of 1 in a logarithm would."""
        if not len(self.signed):
            return np.zeros(0)
        spread = np.sqrt(2 * self.dim * self.positions_of(q).var(axis=0).mean())
        return np.asarray(abs(q[self.signed]) + spread ** self.powers[self.signed])

    def rescale(self, q: Floats, log_factor: float) -> None:
        """Enlarge the space, as the free betas shrink to match."""
        q[self.positions] *= np.exp(log_factor)
        q[self._scaled] += log_factor * self.powers[self._scaled]
        q[self.signed] *= np.exp(log_factor * self.powers[self.signed])

    def along_scale(self, q: Floats, gradient: Floats) -> float:
        """Return the derivative by that ``log_factor``, from the gradient by ``q``."""
        of_others = gradient[self._scaled] @ self.powers[self._scaled]
        of_others += gradient[self.signed] @ (q[self.signed] * self.powers[self.signed])
        return float(np.einsum("i,i", gradient[self.positions], q[self.positions]) + of_others)
