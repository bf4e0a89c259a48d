"""The dimension that the data support, and the finding that a map lacks room."""

import numpy as np
import pytest

import multiplex_lsm as ml
from multiplex_lsm.fitting import dimension
from tests.helpers import quick_fit, random_ties


def simulated(dim, **options):
    return ml.simulate("PP", dim=dim, rng=dim, **{"n_nodes": 50, "n_layers": 3} | options)[0]


@pytest.mark.parametrize(("dim", "own"), [(1, False), (2, False), (4, False), (2, True), (4, True)])
@pytest.mark.slow
def test_the_true_dimension_is_found(dim, own):
    """Own maps of four dimensions leave few ties, and need more data to be sure of."""
    size = {"n_nodes": 60, "n_layers": 4} if own and dim > 2 else {}
    fit = quick_fit(simulated(dim, layer_positions=own, **size), dim="auto", layer_positions=own)
    assert fit.dim == fit.positions.shape[1] == dim


@pytest.mark.parametrize("true", dimension.RUNGS)
def test_the_search_reaches_every_rung(true, monkeypatch):
    noise = np.random.default_rng(0).normal(0, 0.01, (13, 400))

    def losses(dim):
        return noise[dim] + (0.1 * (true - dim) if dim < true else 0.002 * (dim - true))

    monkeypatch.setattr(dimension, "_scorer", lambda *_: (losses, 1))
    assert quick_fit(random_ties(14), dim="auto", method="map").dim == true


@pytest.mark.slow
def test_a_network_too_large_to_sample_is_searched_too(monkeypatch):
    monkeypatch.setattr(dimension, "is_dense", lambda _: False)
    assert quick_fit(simulated(2), "PP", dim="auto", method="variational").dim == 2


def test_axes_are_in_order_and_the_choice_is_told_and_saved(tmp_path):
    """With the usual 50 nodes in three layers, one seed in ten takes too many dimensions."""
    mp = ml.Multiplex(simulated(4, n_nodes=60, n_layers=4).adjacency())
    fit = quick_fit(mp, dim="auto", draws=300, warmup=150)
    variances = fit.positions.var(axis=0)
    np.testing.assert_allclose(fit.axis_shares, variances / variances.sum(), atol=0.02)
    assert (np.diff(fit.axis_shares) <= 0).all()
    fit.save(tmp_path / "fit.lsm")
    again = ml.load(tmp_path / "fit.lsm")
    assert "has 4 dimensions. More were not" in again.findings()
    assert f"hold {fit.axis_shares[:2].sum():.0%} of" in again.findings()
    assert "hidden" in again.methods_text()


def test_the_seed_repeats_the_choice_on_any_number_of_cores():
    fits = [quick_fit(random_ties(), dim="auto", cores=cores) for cores in (1, 2)]
    np.testing.assert_array_equal(fits[0].positions, fits[1].positions)


@pytest.mark.parametrize("n", [3, 4, 12])
@pytest.mark.filterwarnings("ignore")
def test_tiny_data_and_rare_ratings_get_a_dimension(n):
    ratings = random_ties(n, seed=3) * np.random.default_rng(0).integers(1, 30, (n, n))
    assert 1 <= quick_fit(ratings, dim="auto", weights="ordinal").dim < n


def test_other_words_are_refused():
    with pytest.raises(TypeError, match='whole number or "auto"'):
        quick_fit(random_ties(), dim="best")


@pytest.mark.parametrize(
    ("truth", "is_told"),
    [({"dim": 2}, False), ({"dim": 2, "position_sharing": 0.3}, True), ({"dim": 5}, True)],
)
def test_the_default_says_when_one_flat_map_is_too_little(truth, is_told):
    mp = ml.simulate("PP", n_nodes=70, n_layers=3, beta=0.7, alpha=3, rng=0, **truth)[0]
    said = mp.fit_lsm(method="variational", rng=0).findings()
    assert ('Fit with dim="auto", layer_positions=True' in said) == is_told
