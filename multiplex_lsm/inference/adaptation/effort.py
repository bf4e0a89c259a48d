"""What sweeps cost, and how much harder a default run tries when it has not converged."""

from dataclasses import replace
from math import ceil, sqrt

import numpy as np

from ...model.posterior import Posterior
from ...support.checks import warn
from ..guides import guides
from ..likelihood.dense import Packed, is_factored
from ..sampler.chain import COMPONENT_TRIES, Tuning
from ..variational.density import is_dense

# A default run stops at this many times the first round's effort for a draw, or after this many
# gradients of one dyad, which take about two minutes on two cores with AVX-512. Counting work, not
# time, gives the same analysis on any machine.
MAX_EFFORT, MAX_WORK = 64, 2.53e11
USUAL_DURATION = 6  # Most fits converge with this duration.
WELL_TIED = 30  # If the median node has so many neighbours, the first round may be enough.
USUAL_EFFORT = 2.5  # Even so, there should be room for a second round.
# The effort grows by a factor between these, from round to round.
LEAST_GROWTH, MOST_GROWTH = 1.4, 2
LENGTHENING = 2  # Trajectories grow by at most this factor, and then draws are thinned instead.
MAX_GRADIENTS = 170  # This keeps a trajectory under the kernel's own limit.
# This is the time of one dyad's gradient, with all cores busy.
NANOSECONDS = {"avx512": 0.95, "avx2": 1.4, "portable": 4}
# This is the relative cost of a coupled dyad, by the number of its bond's states.
PAIR_COST = {1: 1.2, 2: 2, 4: 2}
# This is the cost of an independent dyad that shares its exp with the one back.
FACTORED_COST = 0.6
# A sweep's other moves and its exact likelihoods cost as much as so many whole gradients.
OVERHEAD = 6
JUMP_COST = 12  # One try at a jump for every node costs as much as so many whole gradients.
LONG_MINUTES = 5


def budget(posterior: Posterior) -> float:
    """Return the work that a default run may do. Several groups get more than one network does, and
    less than they would get one by one."""
    return MAX_WORK * sqrt(posterior.observed.groups.count)


def gradient_work(posterior: Posterior) -> float:
    """Return the cost of one gradient, in units of one dyad's. A parameter costs about as much as
    twenty dyads."""
    cost = FACTORED_COST if is_factored(posterior) and posterior.observed.directed else 1
    cost = PAIR_COST[posterior.n_states] if posterior.coupled else cost
    of_terms = sum(guide.work for guide in guides(posterior))
    return float(cost * posterior.observed.n_dyads + of_terms + 20 * posterior.layout.size)


def sweep_work(packed: Packed, tuning: Tuning) -> float:
    at, step = packed.layout, tuning.steps["hamiltonian"]
    n_gradients = min(tuning.duration / step, 256) + OVERHEAD
    for rate, bridge in zip(tuning.bridge_rates, tuning.bridges, strict=True):
        tries = np.dot(bridge.chances(rate), (1 - bridge.share, bridge.share))
        n_gradients += 2 * tries * min(bridge.duration / step, 256)
    n_gradients += JUMP_COST * tuning.jump_rates.sum() / at.n_nodes
    work = gradient_work(packed.posterior) * n_gradients
    is_one_map = packed.posterior.observed.groups.count == 1
    if len(packed.components) > 1 and is_one_map and not packed.posterior.geometry.has_layer_maps:
        apart = sum(len(nodes) * (at.n_nodes - len(nodes)) for nodes in packed.components)
        work += 2 * COMPONENT_TRIES * tuning.duration * at.n_layers * apart
    return float(work)


def expected_work(posterior: Posterior, n_sweeps: float) -> float:
    # Steps shrink in this way with the number of parameters.
    step = 2 / posterior.layout.size**0.25
    return float(n_sweeps * gradient_work(posterior) * (USUAL_DURATION / step + OVERHEAD))


def is_affordable(posterior: Posterior, n_sweeps: int) -> bool:
    """Return whether a default run can be expected to converge within its budget. The fewer
    neighbours the nodes have, the more places they could be in, and the more effort a draw
    needs."""
    neighbours = max(np.median(posterior.observed.n_neighbours), 1)
    groups = posterior.observed.groups
    enough = min(WELL_TIED, groups.sizes[groups.of_nodes].mean() / 3) if groups.names else WELL_TIED
    effort = np.clip((enough / neighbours) ** 2, USUAL_EFFORT, MAX_EFFORT / 2)
    work = effort * expected_work(posterior, n_sweeps)
    return is_dense(posterior) and bool(work <= budget(posterior))


def warn_if_long(packed: Packed, n_sweeps: float) -> None:
    minutes = expected_work(packed.posterior, n_sweeps) * NANOSECONDS[packed.path] / 60e9
    if minutes > LONG_MINUTES:
        time = f"{minutes:.0f} minutes" if minutes < 120 else f"{minutes / 60:,.0f} hours"
        warn(
            f'Sampling will take roughly {time}. method="variational" gives estimates, with '
            "rougher uncertainty, in a small part of that.",
            UserWarning,
        )


def intensified(tuning: Tuning, effort: float) -> tuple[Tuning, int]:
    """Return the tuning and the thinning that spend this many times the effort on each draw.

    Trajectories get only a little longer. A scale or a variance changes only as fast as the nodes'
    energy does, and that is renewed between trajectories.
    """
    longest = MAX_GRADIENTS * tuning.steps["hamiltonian"] / tuning.duration
    thin = ceil(effort / np.clip(longest, 1, LENGTHENING))
    factor = effort / thin
    return replace(
        tuning,
        duration=factor * tuning.duration,
        jump_rates=factor * tuning.jump_rates,
        bridge_rates=factor * tuning.bridge_rates,
    ), thin


def next_growth(needed: float, room: float, may_repeat: bool) -> float:
    """Return the factor by which to raise the effort, or 0 to stop, given the shortfall and the
    most that can be afforded. ``may_repeat`` says that it may be enough to drop the draws so
    far."""
    if may_repeat:
        return float(room >= 1)
    wanted = np.clip(1.1 * needed, LEAST_GROWTH, MOST_GROWTH)
    return float(min(wanted, room) * (room >= LEAST_GROWTH))
