"""Runs a posterior's draws forward in time."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logit

from ...model.blocks import Arrays
from ...model.coming import coming_covariates
from ...model.coupling import Coupling, average, negative_only
from ...model.design import under_caps
from ...model.dyads import BLOCK_SIZE, among, distinct, key_pairs, pair_keys
from ...model.neighbours import dyads_within, sample_dyads
from ...model.past import Past
from ...model.posterior import Posterior
from ...model.simulation import reach_of
from ...model.terms import Step
from ...support.types import Floats, Ints
from .alignment import spaced
from .chosen import bond_states
from .history import History

N_DRAWS, N_ROUNDS = 100, 4  # Each of so many draws goes forward so many times.
FEWEST_DRAWS, MOST_NUMBERS = 10, 2**23
GAUGED_TIES, GAUGED_SOURCES, SECANT_STEPS = 1000, 40, 12
SECANT_TOLERANCE = 0.01
OFFSET, SOURCE = "offset that gives the density", "wave that lends its parameters"
STEP = "number of steps before this one"


class Gauge(NamedTuple):
    """Pairs that stand for a relation's model wave, with (direction, pair) weights; the chances of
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
        """Return what must be added to the log-odds, in each draw, to reach these levels."""
        offsets, slopes = np.zeros(len(levels)), np.ones(len(levels))
        found = self.read(coupling, layer, etas, states)
        for _ in range(SECANT_STEPS * bool(self.weights.any())):
            if (abs(levels - found) < SECANT_TOLERANCE).all():
                break
            moves = ((levels - found) / slopes).clip(-2, 2)
            offsets += moves
            before = found
            found = self.read(coupling, layer, etas + offsets[:, None, None], states)
            slopes = ((found - before) / np.where(moves, moves, 1)).clip(0.05, 2)
        return offsets


class Futures:
    """``rounds[round][step]`` has the quantities of every draw, with the relations in the layers'
    place. A relation has the possible dyads of its wave in ``model_waves``.

    The futures follow the covariates of the ``scenario``. Their density is set under the last ones
    that were fitted, so that other values change it.
    """

    def __init__(
        self,
        posterior: Posterior,
        draws: Floats,
        n_steps: int,
        rng: np.random.Generator,
        scenario: Posterior | None = None,
    ) -> None:
        timeline = posterior.observed.timeline
        assert timeline is not None
        self.posterior, self.timeline, at = posterior, timeline, posterior.layout
        self.expected = _each_step(posterior, posterior, n_steps)
        self.scenarios = _each_step(posterior, scenario, n_steps) if scenario else self.expected
        self.histories = [History(posterior, waves) for waves in timeline.waves]
        self.model_waves = [history.model_wave for history in self.histories]
        self.last_observed = [int(history.waves[-1]) for history in self.histories]
        self.completeness = np.ones(at.n_layers)
        for history in self.histories:
            self.completeness[history.waves] = history.completeness
        signs = posterior.observed.positive_of
        relation_of = timeline.relation_of.tolist()
        self.positive_of = {relation_of[k]: relation_of[x] for k, x in signs.items()}
        count = int(np.clip(MOST_NUMBERS // (at.size * n_steps), FEWEST_DRAWS, N_DRAWS))
        draws = spaced(draws[None], count)
        self.blocks = at.split(draws.repeat(count // len(draws), axis=0))
        self.named = at.report(self.blocks)
        self.by_layer = [x for x, y in at.quantities.items() if y.axes[:1] == ("layer",)]
        gauges = [self._gauge(relation, rng) for relation in range(len(self.histories))]
        self.rounds = [list(self._steps(n_steps, gauges, rng)) for _ in range(N_ROUNDS)]
        self.seed = int(rng.integers(2**63))

    def _gauge(self, relation: int, rng: np.random.Generator) -> Gauge:
        posterior, waves = self.posterior, self.timeline.waves[relation]
        layer = self.model_waves[relation]
        observed, n = posterior.observed, posterior.layout.n_nodes
        tied = distinct(pair_keys(np.vstack([observed.edges[k] for k in waves]), n, False))
        chosen = key_pairs(rng.permutation(tied)[:GAUGED_TIES], n)
        positions = posterior.geometry.map(self.named, layer)[0]
        others, sizes = sample_dyads(positions, observed.modes, GAUGED_SOURCES, rng)
        is_new = ~among(pair_keys(others, n, False), tied)
        pairs = np.vstack([chosen, others[is_new]])
        sizes = np.r_[np.full(len(chosen), len(tied) / max(len(chosen), 1)), sizes[is_new] / 2]
        weights = sizes * ~np.isnan(observed.each_way(layer, pairs))
        states = bond_states(posterior, self.named, pairs)
        past = Past.of(observed, waves[: waves.index(layer)], pairs)
        gauge = Gauge(pairs, weights, states, np.zeros(0))
        etas = posterior.log_odds_given(self.named, layer, pairs, past)
        return gauge._replace(level=gauge.read(posterior.coupling(self.named), layer, etas, states))

    def _steps(
        self, n_steps: int, gauges: list[Gauge], rng: np.random.Generator
    ) -> Iterator[Arrays]:
        posterior = self.posterior
        moments = self.timeline.moments
        count = len(self.named["beta"])
        named = self._borrowed(rng)
        last = [waves[-1] for waves in self.timeline.waves]
        ahead = moments[-1] + np.arange(1, n_steps + 1)
        shifts = [history.shifts(ahead, count, rng) for history in self.histories]
        gaps = ahead[0] - moments[self.timeline.time_of[last]]
        hidden = dict[str, Any]()
        pasts = [self._past(r, gauge.pairs) for r, gauge in enumerate(gauges)]
        bonds = [_drawn(gauge.states, rng) for gauge in gauges]
        for step in range(n_steps):
            named = named | {OFFSET: named[OFFSET].copy(), STEP: np.full(count, step)}
            for term in posterior.terms:
                term.advance(Step(self.blocks, named, hidden, last, gaps, rng))
            coupling, gaps = posterior.coupling(named), np.ones(len(gaps))
            for r, (gauge, past) in enumerate(zip(gauges, pasts, strict=True)):
                # These have the last step's offsets.
                etas = self._log_odds(self.expected, named, r, gauge.pairs, past)
                states = _certain(bonds[r], gauge.states) if step and past else gauge.states
                levels = gauge.level + shifts[r][step]
                changes = gauge.offsets(coupling, r, etas, states, levels)
                named[OFFSET][:, r] += changes
                if past and step + 1 < n_steps:
                    etas += changes[:, None, None]
                    past.add(coupling.draw_each(r, etas, bonds[r], rng).astype(float))
            yield named

    def _borrowed(self, rng: np.random.Generator) -> Arrays:
        """Return the quantities that futures start from. In each, a relation has all the parameters
        of one past wave, since a change in one of them has often made up for another's. They then
        take one past change together, or no future could differ from every past wave."""
        count, at = len(self.named["beta"]), self.posterior.layout
        draws = np.arange(count)[:, None]
        ends = np.stack([history.changes(count, rng) for history in self.histories], axis=2)
        sources = np.column_stack([history.sources(count, rng) for history in self.histories])
        named: dict[str, Any] = self.named | {SOURCE: sources, OFFSET: np.zeros(sources.shape)}
        for name in self.by_layer:
            values = self.named[name]
            layers = self.model_waves if "node" in at.quantities[name].axes else sources
            named[name] = values[draws, layers]
            if name in at.blocks and values.ndim == 2 and name != "alpha":  # The offset sets that.
                named[name] += values[draws, ends[1]] - values[draws, ends[0]]
                if np.isfinite(lowest := np.min(at.blocks[name].lower)):
                    named[name] = lowest + abs(named[name] - lowest)
        return named

    def _of_relation(self, named: Arrays, relation: int) -> Arrays:
        """Return the quantities as if every layer had this relation's values."""
        views = {
            x: np.broadcast_to(named[x][:, [relation]], (len(named[x]), *self.named[x].shape[1:]))
            for x in self.by_layer
        }
        return named | views

    def _log_odds(
        self, models: list[Posterior], named: Arrays, relation: int, pairs: Ints, past: Past | None
    ) -> Floats:
        """Return the (draw, direction, pair) log-odds, before reciprocity and bonds. There is a
        model for each step."""
        own = self._of_relation(named, relation)
        layer = self.model_waves[relation]
        etas = models[int(named[STEP][0])].log_odds_given(own, layer, pairs, past)
        return np.asarray(etas + named[OFFSET][:, relation, None, None])

    def _past(self, relation: int, pairs: Ints) -> Past | None:
        if not self.posterior.recalls:
            return None
        waves = self.timeline.waves[relation]
        return Past.of(self.posterior.observed, waves, pairs, self.completeness)

    def _pasts(self, pairs: Ints) -> list[Past | None]:
        return [self._past(relation, pairs) for relation in range(len(self.histories))]

    def _run(
        self,
        steps: list[Arrays],
        pairs: Ints,
        bonds: Ints,
        pasts: list[Any],
        rng: np.random.Generator,
    ) -> Iterator[tuple[int, Floats, Floats]]:
        """Yield each relation's ties and their log-odds, step by step, given (draw, pair) states of
        the bonds."""
        for named in steps:
            coupling, drawn = self.posterior.coupling(named), {}
            for relation in sorted(range(len(pasts)), key=self.positive_of.__contains__):
                etas = self._log_odds(self.scenarios, named, relation, pairs, pasts[relation])
                ties = drawn[relation] = coupling.draw_each(relation, etas, bonds, rng).astype(
                    float
                )
                if relation in self.positive_of:
                    ties *= 1 - drawn[self.positive_of[relation]]
                if pasts[relation] is not None:
                    pasts[relation].add(ties)
                yield relation, ties, etas

    def chances(self, pairs: Ints) -> Iterator[tuple[slice, Floats]]:
        """Yield blocks of the pairs, with their (future, relation, direction, pair) probabilities
        at the last step. Every block has the same stream of random numbers."""
        size = max(
            4 * BLOCK_SIZE // (len(self.named["beta"]) * max(self.posterior.layout.n_layers, 8)), 16
        )
        for block in (slice(start, start + size) for start in range(0, len(pairs), size)):
            some = pairs[block]
            rng = np.random.default_rng(self.seed)
            found = []
            states = bond_states(self.posterior, self.named, some)
            observed = self._pasts(some)
            for *before, last in self.rounds:
                weights, pasts = states, copy.copy(observed)
                if before and self.posterior.recalls:
                    bonds = _drawn(states, rng)
                    pasts = [copy.copy(x) for x in observed]
                    list(self._run(before, some, bonds, pasts, rng))
                    weights = _certain(bonds, states)
                found.append(list(self._chances_at(last, some, pasts, weights)))
            yield block, np.concatenate(found, axis=1).swapaxes(0, 1)

    def _chances_at(
        self, named: Arrays, pairs: Ints, pasts: list[Past | None], states: Floats
    ) -> Iterator[Floats]:
        """Yield each relation's (draw, direction, pair) chances at one step."""
        coupling = self.posterior.coupling(named)

        def by_state(relation: int) -> Iterator[Floats]:
            etas = self._log_odds(self.scenarios, named, relation, pairs, pasts[relation])
            return coupling.by_state(relation, etas, states.shape[1])

        for relation in range(len(pasts)):
            if relation in self.positive_of:
                yield negative_only(
                    by_state(relation), by_state(self.positive_of[relation]), states
                )
            else:
                yield average(by_state(relation), states)

    def network(self, rng: np.random.Generator) -> tuple[list[Ints], list[Floats | None]]:
        """Return one future's edges and any weights, in each relation at the last step."""
        posterior = self.scenarios[-1]
        draw = int(rng.integers(len(self.named["beta"])))
        first, *steps = (
            {name: values[[draw]] for name, values in named.items()}
            for named in (self.named, *self.rounds[rng.integers(N_ROUNDS)])
        )
        reaches = []
        for named, (relation, layer) in (
            (x, y) for x in steps for y in enumerate(self.model_waves)
        ):
            one = {name: x[0] for name, x in self._of_relation(named, relation).items()}
            reach = reach_of(self.scenarios[int(one[STEP])], one, layer, one[OFFSET][relation])
            reaches.append((posterior.geometry.map(one, layer), reach))
        found: list[list[tuple[Ints, Floats]]] = [[] for _ in self.histories]
        for pairs in dyads_within(posterior.observed, reaches, ordered=False):
            bonds = _drawn(bond_states(self.posterior, first, pairs), rng)
            pasts = self._pasts(pairs)
            list(self._run(steps[:-1], pairs, bonds, pasts, rng))
            ways = np.array([pairs, pairs[:, ::-1]])[: 1 + posterior.observed.directed]
            for relation, ties, etas in self._run(steps[-1:], pairs, bonds, pasts, rng):
                found[relation].append((ways[ties[0] > 0], etas[0][ties[0] > 0]))
        none = posterior.observed.edges[0][:0]
        edges = [np.vstack([none, *(x for x, _ in parts)]) for parts in found]
        log_odds = [np.concatenate([np.zeros(0), *(x for _, x in parts)]) for parts in found]
        for r, layer in enumerate(self.last_observed):
            if (caps := posterior.observed.design.caps_in(layer)) is not None:
                is_named = under_caps(edges[r][:, 0], log_odds[r], caps, rng)
                edges[r], log_odds[r] = edges[r][is_named], log_odds[r][is_named]
        weights: list[Floats | None] = [None] * len(edges)
        for relation, layer in enumerate(steps[-1][SOURCE][0].tolist()):
            if term := posterior.measured.get(layer):
                named = self._of_relation(steps[-1], relation)
                pairs = edges[relation]
                eta = log_odds[relation][None]
                if layer in posterior.weights_alone:
                    eta = posterior.log_odds(named, layer, *pairs.T)
                weights[relation] = term.draw(named, layer, pairs, eta, rng)[0]
        return edges, weights


def _each_step(fitted: Posterior, given: Posterior, n_steps: int) -> list[Posterior]:
    """Return the model with each step's covariates. They stop changing beyond the longest lag."""
    timeline = fitted.observed.timeline
    assert timeline is not None
    if not fitted.covariates:
        return [fitted] * n_steps
    longest = max(x.lag for x in fitted.covariates)
    each = (
        coming_covariates(fitted.covariates, given.covariates, timeline, step + 1)
        for step in range(min(n_steps, longest + 1))
    )
    models = [replace(given, covariates=covariates) for covariates in each]
    return models + models[-1:] * (n_steps - len(models))


def _drawn(states: Floats, rng: np.random.Generator) -> Ints:
    """Draw (draw, pair) states of the bonds from their (draw, state, pair) probabilities."""
    bounds = states.cumsum(axis=1)[:, :-1]
    return np.asarray((bounds < rng.random(states[:, :1].shape)).sum(axis=1))


def _certain(bonds: Ints, like: Floats) -> Floats:
    """Turn (draw, pair) states into (draw, state, pair) probabilities of 0 and 1."""
    return np.asarray(bonds[:, None] == np.arange(like.shape[1])[:, None], dtype=float)
