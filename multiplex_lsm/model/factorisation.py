"""One set of factors that stands for many draws of them.

Only the sum over the factors is identified: they can be swapped, turned over or rescaled, and in
one layer even mixed, from draw to draw. So draws are not averaged. Instead, factors are found whose
sum is nearest to the mean of the draws' sums, over the possible dyads, by alternating least
squares. No array of all the dyads is made.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..support.types import Floats, Ints
from .modes import Modes

N_ROUNDS = 40
DAMPING = 1e-3  # This keeps each step near the last, in directions that the sum does not fix.


class Factorisation(NamedTuple):
    """The (..., factor, n) senders' and receivers' factors, and their (..., K, factor) weights."""

    senders: Floats
    receivers: Floats
    weights: Floats

    def turned(self) -> "Factorisation":
        return Factorisation(self.receivers, self.senders, self.weights)


def blocks_of(modes: Modes) -> list[tuple[Ints, Ints]]:
    """Return the sources and the targets of each block of dyads that some layer allows."""
    kinds = np.argwhere(modes.allowed.any(axis=0))
    return [(x[a], x[b]) for x in modes.parts for a, b in kinds if len(x[a]) and len(x[b])]


def _solved(gram: Floats, moments: Floats, last: Floats) -> Floats:
    damping = DAMPING * np.trace(gram) / len(gram) + 1e-12
    return np.asarray(np.linalg.solve(gram + damping * np.eye(len(gram)), moments + damping * last))


def projections(
    draws: Factorisation, frame: Factorisation, targets: Ints, senders: Floats
) -> tuple[Floats, Floats]:
    """Regress the mean sums, from the (draw, factor, node) ``senders`` to these targets, on the
    frame's. Return the two sides of the normal equations."""
    receivers, weights = frame.receivers[:, targets], frame.weights
    crossed = (receivers @ draws.receivers[..., targets].swapaxes(1, 2)) * (
        weights.T @ draws.weights
    )
    moments = np.tensordot(crossed, senders, ([0, 2], [0, 1])) / len(senders)
    return (receivers @ receivers.T) * (weights.T @ weights), moments


def _best_senders(
    draws: Factorisation, frame: Factorisation, blocks: Sequence[tuple[Ints, Ints]]
) -> Floats:
    found = np.zeros_like(frame.senders)
    partners = dict[int, tuple[Ints, Ints]]()
    for sources, targets in blocks:
        earlier = partners.get(sources[0], (sources, targets[:0]))[1]
        partners[sources[0]] = sources, np.r_[earlier, targets]
    for sources, targets in partners.values():
        equations = projections(draws, frame, targets, draws.senders[..., sources])
        found[:, sources] = _solved(*equations, frame.senders[:, sources])
    return found


def _best_weights(
    draws: Factorisation, frame: Factorisation, blocks: Sequence[tuple[Ints, Ints]]
) -> Floats:
    count = len(frame.senders)
    gram = np.zeros((count, count))
    crossed = np.zeros((len(draws.weights), count, count))
    for sources, targets in blocks:
        u, v = frame.senders[:, sources], frame.receivers[:, targets]
        gram += (u @ u.T) * (v @ v.T)
        crossed += (draws.senders[..., sources] @ u.T) * (draws.receivers[..., targets] @ v.T)
    return _solved(gram, (draws.weights @ crossed).mean(axis=0).T, frame.weights.T).T


def summarised(draws: Factorisation, modes: Modes, directed: bool) -> Factorisation:
    """Return factors whose root mean square is 1, the largest first."""
    blocks = blocks_of(modes)
    frame = Factorisation(*(x[len(x) // 2] for x in draws))
    backward = [(targets, sources) for sources, targets in blocks]
    for _ in range(N_ROUNDS if len(draws.weights) > 1 else 0):
        senders = _best_senders(draws, frame, blocks)
        if directed:
            frame = frame._replace(senders=senders)
            receivers = _best_senders(draws.turned(), frame.turned(), backward)
        else:  # Both ends change at once, so a whole step would overshoot.
            senders = receivers = (senders + frame.senders) / 2
        frame = Factorisation(senders, receivers, frame.weights)
        frame = frame._replace(weights=_best_weights(draws, frame, blocks))
    return in_standard_form(frame, directed)


def in_standard_form(frame: Factorisation, directed: bool) -> Factorisation:
    """Return the same sum. In one layer, the factors are also made orthogonal."""
    u, v, w = frame
    if len(w) == 1 and directed:
        left, first = np.linalg.qr(u.T)
        right, second = np.linalg.qr(v.T)
        turn, sizes, back = np.linalg.svd(first * w @ second.T)
        u, v, w = (left @ turn).T, back @ right.T, sizes[None]
    elif len(w) == 1:
        left, first = np.linalg.qr(u.T)
        sizes, turn = np.linalg.eigh(first * w @ first.T)
        u, v, w = (left @ turn).T, (left @ turn).T, sizes[None]
    of_u, of_v = (np.sqrt((x**2).mean(axis=1)) + 1e-300 for x in (u, v))
    of_u *= np.where((u**3).sum(axis=1) < 0, -1, 1)
    of_v = of_v * np.where(w.sum(axis=0) * of_u < 0, -1, 1) if directed else of_u
    w = w * of_u * of_v
    order = np.argsort(-(w**2).sum(axis=0), kind="stable")
    return Factorisation((u / of_u[:, None])[order], (v / of_v[:, None])[order], w[:, order])


def matched(own: Factorisation, other: Factorisation, directed: bool) -> Factorisation:
    """Return the same factors, in the order and with the signs that are most like the other's."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    by_sender = other.senders @ own.senders.T
    by_receiver = other.receivers @ own.receivers.T
    rows, order = linear_sum_assignment(abs(by_sender) + abs(by_receiver), maximize=True)
    of_u, of_v = (np.where(x[rows, order] < 0, -1, 1) for x in (by_sender, by_receiver))
    u = own.senders[order] * of_u[:, None]
    v = own.receivers[order] * of_v[:, None]
    return Factorisation(u, v if directed else u, own.weights[:, order] * of_u * of_v)
