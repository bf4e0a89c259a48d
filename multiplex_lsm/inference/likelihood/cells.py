"""Each pair once, as cython_kernels/simd/pair_gradient.h takes them; simd.h has the layout."""

from typing import Any

import numpy as np

from ..._kernels import LANES, aligned_zeros, vector_width
from ...model.posterior import Posterior
from ...support.types import Bools, Floats, Ints

# A batch has so many pairs times layers, so that it stays in the fastest cache.
BATCH_NUMBERS = 1024
STRIP = 64  # So many nodes go through all shifts before the next do, and so stay in the cache.
# These bound a batch's cells. Fewer do not repay starting its loops.
FEWEST_CELLS, MOST_CELLS = 32, 64


def aligned(values: Any, dtype: Any) -> Any:
    out = aligned_zeros(np.shape(values), dtype)
    out[:] = values
    return out


class Cells:
    def __init__(self, posterior: Posterior, path: str, signs: Ints, covariates: Floats) -> None:
        """Pack the (row, layer or slot, column) arrays into cells. The nodes are put in order of
        group and mode, so that most cells hold only impossible pairs, and can be left out."""
        observed, n = posterior.observed, posterior.observed.n_nodes
        self.width = width = vector_width(path)
        self.row_length = -(-n // width) * width
        size = BATCH_NUMBERS // (width * observed.n_layers)
        self.batch_size = int(np.clip(size, FEWEST_CELLS, MOST_CELLS))
        groups, firsts = observed.groups, np.arange(self.row_length)
        shifts = np.arange(1, min(n // 2, groups.largest - 1) + 1)[:, None]
        # With an even n, the longest shift would reach each of its pairs from both ends.
        counted = firsts < np.where(2 * shifts == n, shifts, n)
        ends = [np.broadcast_to(firsts, counted.shape), (firsts + shifts) % n]
        starts, modes = ends[0][:, ::width].ravel(), observed.modes
        self.nodes = np.concatenate([nodes for parts in modes.parts for nodes in parts])
        self.groups = np.pad(groups.of_nodes[self.nodes], (0, -n % LANES))
        ends = [self.nodes[x % n] for x in ends]
        counted &= modes.allows(None, *ends)
        order = np.argsort(starts // STRIP * (n > 4 * STRIP), kind="stable")
        self.order = order = order[counted.reshape(-1, width)[order].any(axis=1)]
        self.firsts = starts[order]
        self.seconds = (firsts + shifts)[:, ::width].ravel()[order]
        if not observed.directed:
            ends = [np.minimum(*ends), np.maximum(*ends)]

        n_batches = -(-len(self.firsts) // self.batch_size)

        def by_cell(rows: Any, dtype: Any) -> Any:
            shape = n_batches, rows.shape[1], 1 + observed.directed, self.batch_size * width
            out = aligned_zeros(shape, dtype)
            plane = np.zeros(n_batches * shape[3], dtype)
            for part, way in np.ndindex(shape[1:3]):
                values = (rows[ends[way], part, groups.ranks[ends[1 - way]]] * counted).reshape(
                    -1, width
                )
                plane[: len(order) * width] = values[order].ravel()
                out[:, part, way] = plane.reshape(n_batches, -1)
            return out

        self.ties = by_cell(signs > 0, np.int8)
        self.seen = by_cell(signs != 0, np.int8)
        self.covariates = by_cell(covariates, np.float32)
        self.idle = aligned(~counted.reshape(-1, width)[order], np.int8)
        self.possible = None
        if modes.count > 1:
            senders = np.arange(n)[:, None]
            possible = [
                observed.allows(k, senders, groups.partners) for k in range(observed.n_layers)
            ]
            self.possible = by_cell(np.stack(possible, axis=1), np.int8)
        n_cells = observed.n_cells // observed.n_layers
        self.has_missing = aligned(observed.n_observed < n_cells, np.int8)
        alone = [*posterior.constant_ties, *posterior.rates]
        self.ties[:, alone], self.seen[:, alone], self.has_missing[alone] = 0, 0, 1
        self._list_weights(posterior)
        self.of_gaps = self._locate_gaps(posterior)

    def _locate(self, pairs: Ints) -> tuple[Ints, Ints, Bools]:
        """Return each possible dyad's batch, its place there, and whether it runs backward."""
        n, pairs = len(self.nodes), np.argsort(self.nodes)[pairs]
        ranks = np.zeros(self.order.max() + 1, dtype=np.int64)
        ranks[self.order] = np.arange(len(self.order))
        shifts = (pairs[:, 1] - pairs[:, 0]) % n
        back = (2 * shifts > n) | (2 * shifts == n) & (pairs[:, 0] > pairs[:, 1])
        places = (np.minimum(shifts, n - shifts) - 1) * self.row_length
        cells, lanes = np.divmod(places + np.where(back, *pairs.T[::-1]), self.width)
        batches, places = np.divmod(ranks[cells] * self.width + lanes, self.batch_size * self.width)
        return batches, places, back

    def _locate_gaps(self, posterior: Posterior) -> Ints:
        """Return where each gap's dyads are in the first slot of ``covariates``, as (gap, partner,
        direction), with the gap's node as the source first. A pair that is in no cell has -1."""
        nodes = posterior.covariate_term.gaps.nodes
        partners = posterior.observed.groups.partners[nodes]
        is_counted = posterior.observed.modes.allows(None, nodes[:, None], partners)
        gaps, others = np.nonzero(is_counted & (nodes[:, None] != partners))
        batches, places, back = self._locate(np.column_stack([nodes[gaps], partners[gaps, others]]))
        _, n_slots, n_ways, room = self.covariates.shape
        rows = (batches * n_slots * n_ways)[:, None] + (back[:, None] + np.arange(n_ways)) % n_ways
        found = np.full((*partners.shape, n_ways), -1, dtype=np.int64)
        found[gaps, others] = rows * room + places[:, None]
        return found

    def _list_weights(self, posterior: Posterior) -> None:
        n_layers = posterior.observed.n_layers
        room, parts = self.batch_size * self.width, [np.zeros((4, 0))]
        # The loops' log-odds are less any thresholds, so the weights' own kernel then takes over.
        for layer, term in () if posterior.has_thresholds else posterior.measured.items():
            edges, weights = term.coded(layer)
            batches, places, back = self._locate(edges)
            places += room * back * posterior.observed.directed
            parts.append(np.array([batches * n_layers + layer, places, weights, range(len(edges))]))
        rows = np.hstack(parts)
        groups, places, weights, tie_numbers = rows[:, np.lexsort(rows[1::-1])]
        n_groups = len(self.ties) * n_layers
        self.starts = aligned(groups.searchsorted(np.arange(n_groups + 1)), np.int64)
        self.places = aligned(np.pad(places, (0, LANES)), np.int32)
        self.tie_numbers = aligned(tie_numbers, np.int32)
        self.weights = aligned(np.pad(weights, (0, LANES)), np.float32)
