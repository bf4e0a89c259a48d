"""Runs a posterior's draws forward in time."""

import copy
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logit

from ...model.blocks import Arrays
from ...model.coupling import Coupling
from ...model.dyads import BLOCK_SIZE, among, distinct, key_pairs, pair_keys
from ...model.neighbours import dyads_within, sample_dyads
from ...model.past import Past
from ...model.posterior import Posterior
from ...model.simulation import reach_of
from ...model.terms import Step
from ...support.types import Floats, Ints
from .alignment import spaced
from .chosen import bond_states

N_DRAWS, N_ROUNDS = 100, 4  # each draw goes forward that many times
FEWEST_DRAWS, MOST_NUMBERS = 10, 2**23
GAUGED_TIES, GAUGED_SOURCES, SECANT_STEPS = 1000, 40, 4
LEVEL, OFFSET = "log-odds of the density", "offset that gives it"


class Gauge(NamedTuple):
    """Pairs that stand for a relation's last wave, with (direction, pair) weights; the chances of
    their bonds' states; and each draw's log-odds of their density in that wave.

    Alpha is no guide to the next wave's density: new effects and positions are normal, which the
    fitted ones never quite are, and so would give too many ties. It is the density that goes on.
    """

    pairs: Ints
    weights: Floats
    states: Floats
    level: Floats

    def read(self, coupling: Coupling, layer: int, etas: Floats, states: Floats) -> Floats:
        ties = np.tensordot(coupling.chances(layer, etas, states), self.weights)
        return np.asarray(logit((ties + 1e-9) / (self.weights.sum() + 2e-9)))

    def offsets(
        self, coupling: Coupling, layer: int, etas: Floats, states: Floats, levels: Floats
    ) -> Floats:
        """What must be added to the log-odds, in each draw, to reach these levels."""
        offsets, slopes = np.zeros(len(levels)), np.ones(len(levels))
        found = self.read(coupling, layer, etas, states)
        for _ in range(SECANT_STEPS * bool(self.weights.any())):
            moves = ((levels - found) / slopes).clip(-2, 2)
            offsets += moves
            before, found = found, self.read(coupling, layer, etas + offsets[:, None, None], states)
            slopes = ((found - before) / np.where(moves, moves, 1)).clip(0.05, 2)
        return offsets


class Futures:
    """``rounds[round][step]`` has the quantities of every draw, with the relations in the layers'
    place."""

    def __init__(
        self, posterior: Posterior, draws: Floats, n_steps: int, rng: np.random.Generator
    ) -> None:
        timeline = posterior.observed.timeline
        assert timeline is not None
        self.posterior, self.timeline, at = posterior, timeline, posterior.layout
        self.last = [waves[-1] for waves in timeline.waves]
        count = int(np.clip(MOST_NUMBERS // (at.size * n_steps), FEWEST_DRAWS, N_DRAWS))
        draws = spaced(draws[None], count)
        self.blocks = at.split(draws.repeat(count // len(draws), axis=0))
        self.named = at.report(self.blocks)
        self.by_layer = [x for x, y in at.quantities.items() if y.axes[:1] == ("layer",)]
        gauges = [self._gauge(relation, rng) for relation in range(len(self.last))]
        self.rounds = [list(self._steps(n_steps, gauges, rng)) for _ in range(N_ROUNDS)]
        self.seed = int(rng.integers(2**63))

    def _gauge(self, relation: int, rng: np.random.Generator) -> Gauge:
        posterior, waves = self.posterior, self.timeline.waves[relation]
        observed, n = posterior.observed, posterior.layout.n_nodes
        tied = distinct(pair_keys(np.vstack([observed.edges[k] for k in waves]), n, False))
        chosen = key_pairs(rng.permutation(tied)[:GAUGED_TIES], n)
        positions = posterior.geometry.map(self.named, waves[-1])[0]
        others, sizes = sample_dyads(positions, observed.modes, GAUGED_SOURCES, rng)
        is_new = ~among(pair_keys(others, n, False), tied)
        pairs = np.vstack([chosen, others[is_new]])
        sizes = np.r_[np.full(len(chosen), len(tied) / max(len(chosen), 1)), sizes[is_new] / 2]
        weights = sizes * ~np.isnan(observed.each_way(waves[-1], pairs))
        states, past = (
            bond_states(posterior, self.named, pairs),
            Past.of(observed, waves[:-1], pairs),
        )
        gauge = Gauge(pairs, weights, states, np.zeros(0))
        etas = posterior.log_odds_given(self.named, waves[-1], pairs, past)
        return gauge._replace(
            level=gauge.read(posterior.coupling(self.named), waves[-1], etas, states)
        )

    def _steps(
        self, n_steps: int, gauges: list[Gauge], rng: np.random.Generator
    ) -> Iterator[Arrays]:
        posterior, moments = self.posterior, self.timeline.moments
        named = self.named | {name: self.named[name][:, self.last] for name in self.by_layer}
        named[LEVEL] = np.stack([gauge.level for gauge in gauges], axis=1)
        gaps, hidden = 1 + moments[-1] - moments[self.timeline.time_of[self.last]], dict[str, Any]()
        pasts = [self._pasts(gauge.pairs)[r] for r, gauge in enumerate(gauges)]
        bonds = [_drawn(gauge.states, rng) for gauge in gauges]
        for step in range(n_steps):
            named = named | self._walked(named, gaps, rng) | {OFFSET: np.zeros(named[LEVEL].shape)}
            for term in posterior.terms:
                term.advance(Step(self.blocks, named, hidden, self.last, gaps, rng))
            coupling, gaps = posterior.coupling(named), np.ones(len(gaps))
            for r, (gauge, past) in enumerate(zip(gauges, pasts, strict=True)):
                etas = self._log_odds(named, r, gauge.pairs, past)
                states = _certain(bonds[r], gauge.states) if step and past else gauge.states
                named[OFFSET][:, r] = gauge.offsets(coupling, r, etas, states, named[LEVEL][:, r])
                if past and step + 1 < n_steps:
                    etas += named[OFFSET][:, r, None, None]
                    past.add(coupling.draw_each(r, etas, bonds[r], rng).astype(float))
            yield named

    def _walked(self, named: Arrays, gaps: Floats, rng: np.random.Generator) -> Arrays:
        """A layer's density and its parameters take one of their past changes, forwards or
        backwards. They take it together, since a change in one has often made up for another's."""
        blocks, count = self.posterior.layout.blocks, len(named["beta"])
        observed, draws = self.posterior.observed, np.arange(count)
        series = {
            x: self.named[x] for x in self.by_layer if x in blocks and self.named[x].ndim == 2
        }
        levels = logit((observed.n_edges + 0.5) / (observed.n_observed + 1))
        series[LEVEL] = np.tile(levels, (count, 1))
        walked = {name: named[name].copy() for name in series}
        for relation, waves in enumerate(self.timeline.waves):
            known = np.array([k for k in waves if observed.n_observed[k]])
            # The first wave has no past, so the change from it is of another kind.
            known = known[int(bool(self.posterior.recalls) and len(known) > 2) :]
            if len(known) < 2:
                continue
            picks = rng.integers(len(known) - 1, size=count)
            spans = np.diff(self.timeline.moments[self.timeline.time_of[known]])[picks]
            factors = (-1) ** draws * np.sqrt(gaps[relation] / spans)
            for name, values in walked.items():
                values[:, relation] += factors * np.diff(series[name][:, known])[draws, picks]
                if name in blocks and np.isfinite(lowest := np.min(blocks[name].lower)):
                    values[:, relation] = lowest + abs(values[:, relation] - lowest)
        return walked

    def _of_relation(self, named: Arrays, relation: int) -> Arrays:
        """As if every layer had that relation's values."""
        views = {
            x: np.broadcast_to(named[x][:, [relation]], (len(named[x]), *self.named[x].shape[1:]))
            for x in self.by_layer
        }
        return named | views

    def _log_odds(self, named: Arrays, relation: int, pairs: Ints, past: Past | None) -> Floats:
        """(draw, direction, pair), before any coupling."""
        own, layer = self._of_relation(named, relation), self.last[relation]
        etas = self.posterior.log_odds_given(own, layer, pairs, past)
        return np.asarray(etas + named[OFFSET][:, relation, None, None])

    def _pasts(self, pairs: Ints) -> list[Past | None]:
        observed, is_needed = self.posterior.observed, bool(self.posterior.recalls)
        return [Past.of(observed, x, pairs) if is_needed else None for x in self.timeline.waves]

    def _run(
        self,
        steps: list[Arrays],
        pairs: Ints,
        bonds: Ints,
        pasts: list[Any],
        rng: np.random.Generator,
    ) -> Iterator[tuple[int, Floats, Floats]]:
        """Each relation's ties and their log-odds, given (draw, pair) states of the bonds."""
        for named in steps:
            coupling = self.posterior.coupling(named)
            for relation, past in enumerate(pasts):
                etas = self._log_odds(named, relation, pairs, past)
                ties = coupling.draw_each(relation, etas, bonds, rng).astype(float)
                if past is not None:
                    past.add(ties)
                yield relation, ties, etas

    def chances(self, pairs: Ints) -> Iterator[tuple[slice, Floats]]:
        """Blocks of the pairs, with their (future, relation, direction, pair) chances at the last
        step. Pairs are taken in blocks, and each has the same stream of random numbers."""
        size = max(
            4 * BLOCK_SIZE // (len(self.named["beta"]) * max(self.posterior.layout.n_layers, 8)), 16
        )
        for block in (slice(start, start + size) for start in range(0, len(pairs), size)):
            some, rng, found = pairs[block], np.random.default_rng(self.seed), []
            states, observed = bond_states(self.posterior, self.named, some), self._pasts(some)
            for *before, last in self.rounds:
                weights, pasts = states, copy.copy(observed)
                if before and self.posterior.recalls:
                    bonds, pasts = _drawn(states, rng), [copy.copy(x) for x in observed]
                    list(self._run(before, some, bonds, pasts, rng))
                    weights = _certain(bonds, states)
                coupling = self.posterior.coupling(last)
                etas = (self._log_odds(last, r, some, past) for r, past in enumerate(pasts))
                found.append([coupling.chances(r, x, weights) for r, x in enumerate(etas)])
            yield block, np.concatenate(found, axis=1).swapaxes(0, 1)

    def network(self, rng: np.random.Generator) -> tuple[list[Ints], list[Floats | None]]:
        """One future's edges and any weights, in each relation at the last step."""
        posterior, draw = self.posterior, int(rng.integers(len(self.named["beta"])))
        first, *steps = (
            {name: values[[draw]] for name, values in named.items()}
            for named in (self.named, *self.rounds[rng.integers(N_ROUNDS)])
        )
        reaches = []
        for named, (relation, layer) in ((x, y) for x in steps for y in enumerate(self.last)):
            one = {name: x[0] for name, x in self._of_relation(named, relation).items()}
            reaches.append(
                (
                    posterior.geometry.map(one, layer),
                    reach_of(posterior, one, layer, one[OFFSET][relation]),
                )
            )
        found: list[list[tuple[Ints, Floats]]] = [[] for _ in self.last]
        for pairs in dyads_within(posterior.observed, reaches, ordered=False):
            bonds, pasts = _drawn(bond_states(posterior, first, pairs), rng), self._pasts(pairs)
            list(self._run(steps[:-1], pairs, bonds, pasts, rng))
            ways = np.array([pairs, pairs[:, ::-1]])[: 1 + posterior.observed.directed]
            for relation, ties, etas in self._run(steps[-1:], pairs, bonds, pasts, rng):
                found[relation].append((ways[ties[0] > 0], etas[0][ties[0] > 0]))
        none = posterior.observed.edges[0][:0]
        edges = [np.vstack([none, *(x for x, _ in parts)]) for parts in found]
        weights: list[Floats | None] = [None] * len(edges)
        for relation, layer in enumerate(self.last):
            if term := posterior.measured.get(layer):
                named = self._of_relation(steps[-1], relation)
                eta = np.concatenate([np.zeros(0), *(x for _, x in found[relation])])[None]
                if layer in posterior.constant_ties:
                    eta = posterior.log_odds(named, layer, *edges[relation].T)
                weights[relation] = term.draw(named, layer, eta, rng)[0]
        return edges, weights


def _drawn(states: Floats, rng: np.random.Generator) -> Ints:
    """(draw, pair), from (draw, state, pair) chances."""
    bounds = states.cumsum(axis=1)[:, :-1]
    return np.asarray((bounds < rng.random(states[:, :1].shape)).sum(axis=1))


def _certain(bonds: Ints, like: Floats) -> Floats:
    """The inverse."""
    return np.asarray(bonds[:, None] == np.arange(like.shape[1])[:, None], dtype=float)
