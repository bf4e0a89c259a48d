"""The findings and the methods, read against the numbers."""

import re

import numpy as np
import pytest

import multiplex_lsm as ml
from tests.helpers import quick_fit, random_ties
from tests.studies import fit_quietly, squared_distances, ties_from, with_traits

METHODS = ("mcmc", "variational", "map")
GROUP = np.arange(40) % 2
SHARING = GROUP[:, None] == GROUP


def grouped(effect=2.0, distance=1.0):
    rng = np.random.default_rng(0)
    eta = effect * SHARING - 1 - distance * squared_distances(rng.normal(size=(40, 2)))
    return with_traits(ties_from(eta, rng), group=GROUP)


def numbers(pattern, text):
    return [float(x) for x in re.search(pattern.replace("#", r"([\d.]*\d)"), text).groups()]


@pytest.fixture(scope="module")
def fit():
    return grouped().fit_lsm(covariates=[ml.same("group")], rng=7)


def test_a_covariates_paragraph_has_the_fits_numbers_and_the_datas(fit):
    first = fit.findings().split("\n\n")[0]
    row, pattern = fit.marginal_effects(by=None).iloc[0], "from #% to #%, a ratio of #"
    said = numbers(rf"directly takes .*? {pattern} \(95% interval # to #\)", first)
    expected = [100 * row["before"], 100 * row["after"], *row.filter(like="ratio")]
    np.testing.assert_allclose(said, expected, rtol=0.05)
    assert "The relations do not clearly differ" in first
    assert "is what a covariate does by itself" in fit.findings()
    assert "what is left once the covariates" in fit.findings()
    assert "A bond would be a pull" in fit.findings()


@pytest.mark.parametrize("distance", [1, 0.4])
def test_an_overall_effect_is_that_of_the_raw_data(distance):
    """There are no bonds here, so their share and their strength vary widely between draws."""
    fit = fit_quietly(grouped(distance=distance), covariates=[ml.same("group")])
    first, pattern = fit.findings(), "from #% to #%, a ratio of #"
    ties = fit.multiplex.adjacency()
    within, between = ties[:, SHARING & ~np.eye(40, dtype=bool)].mean(), ties[:, ~SHARING].mean()
    raw = [100 * between, 100 * within, within / between]
    np.testing.assert_allclose(numbers(f"Overall, it goes {pattern}", first), raw, rtol=0.08)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_says_what_it_is_worth(method):
    fit = fit_quietly(grouped(), covariates=[ml.same("group")], method=method)
    text, methods = fit.findings(), fit.methods_text()
    assert "haring the same 'group' directly takes" in text
    assert ("interval" in text) == (method != "map")
    assert ("cannot tell a finding from chance" in text) == (method == "map")
    assert ("variational" in text) == ("variational" in methods) == (method == "variational")
    assert ("R-hat" in methods) == (method != "map")
    assert ("MCMC" in methods) == (method == "mcmc")


@pytest.mark.parametrize("method", METHODS)
def test_an_unconverged_fit_says_so_first(method):
    fit = quick_fit(grouped(), method=method, max_iterations=3)
    assert fit.findings().startswith("The fit has not converged")
    assert "did not converge" in fit.methods_text()


@pytest.mark.parametrize("method", METHODS[:2])
def test_noise_gives_no_finding(method):
    fit = fit_quietly(grouped(0, 0), covariates=[ml.same("group")], method=method)
    sentences = re.split(r"(?<=[a-z)])\.\s+", fit.findings())
    claims = [
        x for x in sentences if not re.search("no clear sign|not converged|would be|raw data", x)
    ]
    assert [x for x in claims if "variational" not in x] == []
    assert "no clear sign that ties follow a map" in fit.findings()


def test_the_methods_describe_this_very_fit(fit, tmp_path):
    text, summary = fit.methods_text(), fit.summary()
    assert text.index("D'Angelo, Alfò and Murphy") < text.index("Hoff")
    assert f"{fit.multiplex.adjacency().sum():,.0f} ties among 40 nodes in 2 directed" in text
    assert f"{fit.draws['alpha'].shape[1]:,} draws from each of 4 chains" in text
    assert "(seed 7)" in text
    assert ml.__version__ in text
    assert numbers(r"2021\) was #", text)[0] == pytest.approx(summary.r_hat.max(), abs=1e-3)
    assert "alpha_k + s_ki + r_kj - beta_k |z_i - z_j|^2 - sum_f" in text
    fit.save(tmp_path / "fit.lsm")
    again = ml.load(tmp_path / "fit.lsm")
    assert (again.methods_text(), again.findings()) == (text, fit.findings())


@pytest.mark.parametrize(
    ("model", "terms"),
    [
        ("NN", "alpha_k -"),
        ("CV", "alpha_k (s_i + r_kj) / 2 -"),
        ("NC", "alpha_k r_j -"),
        ("V", "alpha_k (s_ki + s_kj) / 2 -"),
        ("PN", "alpha_k + s_ki -"),
    ],
)
def test_the_equation_is_the_models(model, terms):
    text = quick_fit(random_ties(directed=len(model) == 2), model).methods_text()
    assert f"eta_kij = {terms} beta_k" in text
    assert "bond" not in text


def test_names_stay_text_in_every_format():
    name = r"\input{x} 5% $a_b$ & *<b>*"
    fit = quick_fit(dict(zip([name, "b", "c"], random_ties(), strict=True)), "PP rb")
    assert name in fit.methods_text()
    assert r"\\input{x} 5% \$a\_b\$ \& \*\<b\>\*" in fit.methods_text("markdown")
    latex = fit.methods_text("latex")
    assert r"\textbackslash{}input\{x\} 5\% \$a\_b\$ \& *\textless{}b" in latex
    assert latex.isascii()
    assert "$$" not in latex
    assert "<b>" not in fit.methods_text()._repr_html_() + fit.findings()._repr_html_()
    with pytest.raises(ValueError, match="format"):
        fit.methods_text("word")


def test_the_findings_on_many_covariates_are_brief_and_keep_their_numbers():
    rng, names = np.random.default_rng(0), list("abcdef")
    groups, slopes = rng.integers(2, size=(6, 60)), rng.uniform(-1.5, 1.5, (3, 6))
    eta = np.tensordot(slopes, groups[:, :, None] == groups[:, None], 1)
    eta -= squared_distances(rng.normal(size=(60, 2)))
    ties = (rng.logistic(size=eta.shape) < eta) * (1 - np.eye(60))
    multiplex = with_traits(ties, **dict(zip(names, groups, strict=True)))
    fit = fit_quietly(multiplex, covariates=[ml.same(name) for name in names])
    text, ratios = fit.findings(), fit.marginal_effects()["ratio"]
    assert len(text.split()) <= 500
    for name in names:
        sentence = re.search(rf"[^\n]*haring the same '{name}'.*?[)']\.", text)[0]
        said = re.findall(r"([\d.]+) \([^)]*\) in layer '(\d)'", sentence)
        for ratio, layer in said:
            assert float(ratio) == pytest.approx(ratios[f"same_{name}", int(layer)], rel=0.05)
    assert text.count("in layer '") > 10
