"""The invented school. The tutorials' tests check that fits find its truth."""

import numpy as np
import pytest
import statsmodels.api as sm

import multiplex_lsm as ml


def test_it_has_attributes_groups_waves_and_its_design():
    school = ml.datasets.school()
    assert (school.n_nodes, len(set(school.groups)), school.n_layers) == (192, 8, 6)
    assert sum(graph.number_of_edges() for graph in school.graphs) == 3608
    assert set(school.graphs[0].nodes["A2"]) == {"room", "girl", "mark", "house", "away"}
    friends, helpers = school.out_degrees()[:2]
    assert friends.max() == 4 < helpers.max()
    assert np.isnan(school.adjacency()[:, 0, 1]).all()  # The first pupil never answered.


def test_one_term_is_the_same_survey_without_times():
    whole, second = ml.datasets.school(), ml.datasets.school(term=2)
    np.testing.assert_array_equal(second.adjacency(), whole.adjacency()[2:4])
    with pytest.raises(ValueError, match="term must be 1, 2 or 3"):
        ml.datasets.school_tables(term="autumn")


def test_a_plain_regression_finds_what_its_docstring_says_of_help():
    ties, pupils = ml.datasets.school_tables(term=1)
    pairs = pupils[~pupils["away"]].merge(pupils, on="room").query("id_x != id_y")
    asked = set(ties.query("relation == 'help'")[["source", "target"]].itertuples(False, None))
    is_tied = [pair in asked for pair in zip(pairs["id_x"], pairs["id_y"], strict=True)]
    alike = [pairs[f"{name}_x"] == pairs[f"{name}_y"] for name in ("girl", "house")]
    columns = sm.add_constant(np.column_stack([*alike, pairs["mark_y"] / 10]).astype(float))
    found = sm.Logit(np.array(is_tied), columns).fit(disp=0)
    assert (abs(found.params[1:] - [1, 0, np.log(2)]) < 3 * found.bse[1:]).all()
    assert (found.tvalues[[1, 3]] > 6).all()
