"""Tables print their answer, and stay DataFrames."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest

import multiplex_lsm as ml
from tests.helpers import quick_fit, random_ties
from tests.studies import fit_quietly, squared_distances, ties_from, with_traits

LONG = "<b>" + "a very long name " * 6


@pytest.fixture(scope="module")
def fit():
    ties = random_ties()
    graphs = with_traits(ties, x=np.arange(12) / 7, office=np.arange(12) % 3 + 1).graphs
    multiplex = ml.Multiplex(dict(zip([LONG, "友情", 3], graphs, strict=True)))
    return quick_fit(multiplex, covariates=[ml.difference("x"), ml.same("office")])


@pytest.mark.parametrize("name", ["summary", "node_table", "goodness_of_fit", "covariate_effects"])
def test_a_table_shows_all_of_itself_in_80_columns(fit, name):
    table = getattr(fit, name)()
    text, page = repr(table), table._repr_html_()
    assert max(map(len, text.splitlines())) <= 80
    assert "..." not in text
    assert "<b>a very" not in page
    assert page.count("<td>") >= table.select_dtypes("number").size
    last = table.select_dtypes("float").round({"ess_bulk": 0}).iloc[-1].dropna()
    printed = list(map(float, re.findall(r"-?\d+\.?\d*(?:e-\d+)?", text.replace(",", ""))))
    assert all(np.isclose(printed, value, rtol=0.02, atol=1e-3).any() for value in last)
    assert isinstance(table, pd.DataFrame)
    assert type(table.T) is pd.DataFrame
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(table)), table)


def test_failed_checks_print_first_while_the_rows_keep_their_order(fit):
    table = fit.goodness_of_fit(rng=0)
    table["advice"] = [""] * (len(table) - 1) + ["try this"]
    text = repr(table)
    assert text.index(f"3: {table.statistic.iloc[-1]}") < text.index("try this")
    assert text.index("try this") < text.index("density")
    assert repr(fit.summary()).startswith("Not converged")


def test_attributes_come_last_and_take_no_ones_name(fit):
    plain, table = fit.node_table(), fit.node_table(attributes=True)
    assert list(table) == [*plain, "x (attribute)", "office"]
    assert table["office"].tolist() == [1, 2, 3] * 4
    assert table["x"].equals(plain["x"])


def test_overlaps_count_the_dyads_that_both_layers_observe():
    ties = random_ties(missing=0.2)
    table = ml.Multiplex(ties).overlaps()
    for a, b in np.ndindex(3, 3):
        sums = ties[a] + ties[b]
        assert table.iloc[a, b] == pytest.approx((sums == 2).sum() / (sums > 0).sum())


@pytest.mark.filterwarnings("ignore::multiplex_lsm.ConvergenceWarning")
def test_a_bare_comparison_ranks_the_recommended_model_too():
    rng = np.random.default_rng(0)
    bonds = np.triu(rng.random((25, 25)) < 0.25, 1)
    eta = 6 * (bonds + bonds.T) - 2 - squared_distances(rng.normal(size=(25, 2)))
    upper = np.triu(ties_from(eta, rng, 4))
    multiplex, effort = ml.Multiplex(upper + upper.swapaxes(1, 2)), {"draws": 200, "rng": 0}
    table = multiplex.compare_models(**effort)
    assert (table.index[0], sorted(table.index[1:])) == ("recommended", ["C", "N", "V"])
    assert "difference_se" in repr(table)
    assert table.equals(multiplex.compare_models("all", **effort))
    assert "recommended" not in multiplex.compare_models(priors=ml.Priors.paper(), **effort).index
    alone = fit_quietly(multiplex).waic()
    assert table.waic.iloc[0] == pytest.approx(float(getattr(alone, "waic", alone)), rel=0.03)
