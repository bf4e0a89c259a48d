"""Against posteriors that NumPyro's NUTS sampled independently, and on the paper's example."""

from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest

import multiplex_lsm as ml
from tests.helpers import estimates, pointwise, shared, shared_module

pytestmark = pytest.mark.slow

CASES = [
    "vickers_CN_paper",
    "vickers_NN_dim3",
    "vickers_CV_missing",
    "vickers_VC_covariates",
    "aucs_C_undirected",
]
TERM_CASES = ["vickers_PP", "vickers_CC_reciprocity", "vickers_PP_bonds", "agri_P_bonds"]
TERM_CASES += ["agri_P_lognormal", "icews_CC_count", "dutch_CC_ordinal"]


def disagreements(fit, case):
    return shared_module("compare").disagreements(
        fit, shared(f"reference/{'terms/' if case in TERM_CASES else ''}{case}.json")
    )


def fit_case(case, **changes):
    shared("data")
    cases = shared_module("cases").CASES | shared_module("term_cases").CASES
    ties, model, options = cases[case]()
    priors = ml.Priors.paper() if options.pop("paper", False) else ml.Priors()
    return ml.Multiplex(ties).fit_lsm(model, **{"priors": priors, "rng": 0} | options | changes)


@pytest.mark.parametrize("case", CASES + TERM_CASES)
def test_default_fit_agrees(case):
    assert disagreements(fit_case(case), case) == []


@pytest.mark.parametrize("case", ["layer_positions", "two_mode", "signed", "drift", "persistence"])
def test_other_geometries_agree(case):
    cases, compare = shared_module("geometry_cases"), shared_module("compare")
    fit = cases.fit(*cases.CASES[case](), rng=0)
    assert compare.disagreements(fit, shared(f"reference/geometry/{case}.json")) == []


def test_covariates_by_relation_on_weights_and_beside_position_agree():
    cases, compare = shared_module("design_cases"), shared_module("compare")
    fit = cases.fit(cases.amounts(), rng=0)
    assert compare.disagreements(fit, shared("reference/design/amounts.json")) == []


@pytest.mark.parametrize("case", ["groups", "exposure", "capped", "factors"])
def test_study_designs_agree(case):
    cases, compare = shared_module("design_cases"), shared_module("compare")
    fit = cases.fit(cases.CASES[case](), rng=0)
    assert compare.disagreements(fit, shared(f"reference/design/{case}.json")) == []


def test_other_priors_disagree():
    assert disagreements(fit_case("vickers_CN_paper", priors=ml.Priors()), "vickers_CN_paper")


def test_a_term_left_out_disagrees():
    fit, case = fit_case("vickers_PP_bonds", reciprocity=False), "vickers_PP_bonds"
    fit = SimpleNamespace(
        draws={**fit.draws, "reciprocity": fit.draws["alpha"] * 0},
        edge_probabilities=fit.edge_probabilities,
    )
    assert any(line.startswith("edge probabilities") for line in disagreements(fit, case))


def test_fruit_agrees(fruit_fit):
    np.testing.assert_array_equal(fruit_fit.multiplex.adjacency(), shared_module("cases").fruit())
    assert fruit_fit.converged
    assert disagreements(fruit_fit, "fruit_CN_paper") == []


def test_fruit_has_the_papers_top_exporters(fruit_fit):
    assert set(fruit_fit.node_table().nlargest(3, "sender").index) == {"ITA", "ESP", "NLD"}


def test_reported_positions_fit_better_than_a_draw_where_means_do_not(fruit_fit):
    ties, named = fruit_fit.multiplex.adjacency(), estimates(fruit_fit)
    assert pointwise(named, ties, True).sum() > -9117
    named["layer_positions"] = fruit_fit.draws["positions"].mean(axis=(0, 1))
    assert pointwise(named, ties, True).sum() < -9117


def test_fruit_graphs_draw_and_export_with_networkx(fruit_fit, tmp_path):
    graph = fruit_fit.multiplex.graphs[0]
    nx.draw(graph, pos=fruit_fit.layout(), arrows=False)
    nx.write_graphml(graph, tmp_path / "grapes.graphml")
    assert nx.read_graphml(tmp_path / "grapes.graphml").nodes["ITA"]["lsm_sender"] == 1
