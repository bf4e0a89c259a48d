"""Advice names an option only where taking it mends the check."""

import re

import numpy as np
import pytest

import multiplex_lsm as ml
from multiplex_lsm.results.assessment.verdicts import what_failed
from tests.studies import fit_quietly, squared_distances, ties_from


def layers(fault, n=50):
    rng = np.random.default_rng(0)
    eta = 0.5 - squared_distances(rng.normal(size=(n, 2)))
    if fault == "association":
        eta = eta - 3 + 7 * (rng.random((n, n)) < 0.2)
    if fault == "out_degree":
        eta = eta + 2.5 * rng.normal(size=(n, 1))
    ties = ties_from(eta, rng, 3)
    if fault == "reciprocity":
        ties = np.where(np.triu(rng.random(ties.shape) < 0.7), ties.swapaxes(1, 2), ties)
    if fault == "weight":
        ties *= 1 + (rng.random(ties.shape) < 0.5) * 1 + (rng.random(ties.shape) < 0.05)
    return ml.Multiplex(ties)


@pytest.mark.parametrize(
    ("fault", "given", "advised"),
    [
        ("reciprocity", {}, {"reciprocity": True}),
        ("association", {}, {"bonds": True}),
        ("out_degree", {}, {"model": "PP"}),
        ("weight", {"weights": "lognormal"}, {"weights": "ordinal"}),
    ],
)
def test_advice_that_is_taken_mends_the_check(fault, given, advised):
    def checked(options):
        table = fit_quietly(layers(fault), **options).goodness_of_fit(rng=0)
        return table[table.statistic == fault]

    before, after = checked({"model": "NN"} | given), checked({"model": "NN"} | advised)
    ((option, value),) = advised.items()
    assert (before.advice == f"try {option}={value!r}".replace("'", '"')).sum() >= 3
    assert (after.advice != "").sum() <= (before.advice != "").sum() / 3


def test_a_miss_with_no_known_remedy_gets_its_size_and_its_bearing():
    rng, ties = np.random.default_rng(0), np.zeros((2, 60, 60))
    for layer in ties:  # cliques, other ones in each layer, which no single map can give
        group = rng.permutation(60) % 12
        layer += (group[:, None] == group) * (1 - np.eye(60))
    fit = fit_quietly(ml.Multiplex(ties))
    table = fit.goodness_of_fit(rng=0)
    advice = table[table.statistic == "transitivity"].advice
    assert all(re.match(r"1, against the fit's 0\.\d+; it bears on triangles", x) for x in advice)
    assert not table.advice.str.contains("dim").any()
    beyond = table.assign(beyond=table.advice != "")
    assert "miss the transitivity of '0' and '1'" in " ".join(what_failed(fit._result, beyond))
