"""Changes to the data that must change the posterior in a known way, or not at all."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import multiplex_lsm as ml
from multiplex_lsm._kernels import State
from multiplex_lsm.inference.likelihood.dense import Packed
from multiplex_lsm.inference.sampler.chain import Control
from tests.helpers import (
    COUPLED,
    MODELS,
    POOLED,
    as_graphs,
    assert_same_draws,
    is_directed,
    make_posterior,
    quick_fit,
    random_ties,
)

seeds = st.integers(0, 10**6)
labels = st.integers() | st.text() | st.tuples(st.integers(), st.text(max_size=2))


@given(st.lists(labels, min_size=8, max_size=8, unique=True), st.sampled_from(MODELS[:9]), seeds)
@pytest.mark.slow
def test_renaming_nodes_changes_nothing(names, model, seed):
    ties = random_ties(8, seed=seed)
    graphs = as_graphs(ties, names)
    fit = quick_fit(graphs, model)
    assert_same_draws(fit, quick_fit(ties, model))
    assert [graphs[0].nodes[name]["lsm_x"] for name in names] == fit.positions[:, 0].tolist()


@given(st.sampled_from(MODELS + POOLED + COUPLED), seeds)
@pytest.mark.slow
def test_the_value_under_a_missing_dyad_changes_nothing(model, seed):
    holed = random_ties(10, directed=is_directed(model), missing=0.2, seed=seed)
    fits = [
        quick_fit(ml.Multiplex(np.nan_to_num(holed, nan=value), missing=np.isnan(holed)), model)
        for value in (0, 1)
    ]
    assert_same_draws(*fits)


@given(st.sampled_from(MODELS[:9]), seeds)
def test_transposing_swaps_sender_and_receiver_in_the_posterior(model, seed):
    rng, ties = np.random.default_rng(seed), random_ties(10, missing=0.1, seed=seed)
    x = rng.normal(size=ties.shape)
    one, other = (
        make_posterior(y, code, covariates={"x": covariate})
        for y, code, covariate in (
            (ties, model, x),
            (ties.swapaxes(1, 2), model[::-1], x.swapaxes(1, 2)),
        )
    )
    values = np.where(one.layout.free, rng.uniform(0.1, 0.9, one.layout.size), one.layout.fixed)
    swapped = values.copy()
    for name, opposite in (("sender", "receiver"), ("receiver", "sender")):
        if name in one.layout.blocks:
            swapped[other.layout[opposite]] = values[one.layout[name]]
    np.testing.assert_array_equal(
        swapped[~other.layout.free], other.layout.fixed[~other.layout.free]
    )
    densities = [
        State(Packed(posterior), point, rng, Control().stop).log_posterior()
        for posterior, point in ((one, values), (other, swapped))
    ]
    assert densities[0] == pytest.approx(densities[1], rel=1e-12)


def test_transposing_swaps_sender_and_receiver_in_a_fit():
    ties = ml.simulate("CV", n_nodes=25, n_layers=3, rng=3)[0].adjacency()
    one = ml.Multiplex(ties).fit_lsm("CV", rng=0)
    other = ml.Multiplex(ties.swapaxes(1, 2)).fit_lsm("VC", rng=1)
    np.testing.assert_allclose(one.sender, other.receiver, atol=0.07)
    np.testing.assert_allclose(one.receiver, other.sender, atol=0.07)
    assert np.abs(one.sender - other.sender).max() > 0.5
