"""A journal's table has the fit's own numbers, and users' text stays text in every format."""

import html
import re
import shutil
import subprocess

import networkx as nx
import numpy as np
import pytest

import multiplex_lsm as ml
from multiplex_lsm.presentation.covariates.regression import _cell
from tests.helpers import quick_fit

maketables = pytest.importorskip("maketables")
pytestmark = pytest.mark.filterwarnings("ignore::multiplex_lsm.ConvergenceWarning")
N, AWKWARD = 40, r"*R&D 100% #1 $5 a_b ~^\x <b>{y} [z] @me // = -"
COVARIATES = [ml.same("team"), ml.sender("years_in"), ml.receiver("rank")]


def study(**options):
    """A shared team makes help likelier and rivalry rarer, and doubles the weights."""
    rng, team = np.random.default_rng(0), np.arange(N) % 4
    same, graphs = np.equal.outer(team, team), {}
    for name, effect in (("help", 2), ("rivalry", -2)):
        ties = (rng.logistic(size=(N, N)) < effect * same - 0.5) & ~np.eye(N, dtype=bool)
        weights = ties * 2.0**same * rng.lognormal(0, 0.3, (N, N))
        graphs[name] = graph = nx.from_numpy_array(weights, create_using=nx.DiGraph)
        for i in graph:
            graph.nodes[i].update(team=team[i], years_in=1.5 * i, rank="abc"[i % 3])
    return ml.Multiplex(graphs, **options)


@pytest.fixture(scope="module")
def fit():
    return study().fit_lsm(covariates=COVARIATES, draws=100, warmup=150, chains=1, rng=0)


def numbers(table, row):
    cells = table.df.xs(row, level=1).iloc[0]
    return np.array([re.findall(r"-?[\d.]+", x.replace(",", "")) for x in cells], dtype=float)


def test_the_cells_are_the_marginal_effects(fit):
    for outcome, unit in (("tie", 100), ("weight", 1)):
        effects = fit.marginal_effects(outcome).loc["same_team"]
        found = numbers(ml.regression_table(fit, outcome=outcome), "Same team")
        np.testing.assert_allclose(
            found, unit * effects[["difference", "2.5%", "97.5%"]], rtol=0.01
        )
    ratios = fit.marginal_effects(kind="overall", steps={"sender_years_in": 3}).loc[
        "sender_years_in"
    ]
    table = ml.regression_table(fit, scale="ratio", kind="overall", steps={"sender_years_in": 3})
    np.testing.assert_allclose(numbers(table, "Sender's years in (+3)"), ratios.iloc[:, -3:], 0.001)


@pytest.mark.parametrize("kind", ["direct", "overall"])
def test_coefficients_have_a_regressions_sign(fit, kind):
    options = {"scale": "coefficient", "kind": kind}
    ties = numbers(ml.regression_table(fit, **options), "Same team")
    if kind == "overall":
        np.testing.assert_allclose(ties[:, 0], [2, -2], atol=0.6)
    else:  # It is conditional on bonds, which so few nodes leave uncertain.
        medians = np.median(-fit.draws["layer_coefficients"][..., 0], axis=(0, 1))
        np.testing.assert_allclose(ties[:, 0], medians, atol=0.01)
        assert ties[0, 1] > 1 > -1 > ties[1, 2]
    weights = numbers(ml.regression_table(fit, outcome="weight", **options), "Same team")
    np.testing.assert_allclose(weights[:, 0], np.log(2), atol=0.15)


def test_what_was_fitted_is_below(fit):
    table = ml.regression_table(fit)
    assert list(table.df.columns) == ["help", "rivalry"]
    assert "Receiver's rank: b (vs. a)" in table.df.loc["effects"].index
    assert numbers(table, "Dyads").ravel().tolist() == [N * (N - 1)] * 2
    assert numbers(table, "Ties").ravel().tolist() == fit.multiplex.adjacency().sum((1, 2)).tolist()
    assert numbers(table, "WAIC, all layers")[0] == round(fit.waic())
    assert table.df.loc["model", "Reciprocity"].tolist() == ["Yes"] * 2
    assert "did not converge" in table.notes


def test_fits_of_every_kind_stand_side_by_side(fit, tmp_path):
    mode = quick_fit(study(times=[1, 2]), "CN", method="map", covariates=COVARIATES[:1])
    fit.save(tmp_path / "x.lsm")
    fits = {"Null": quick_fit(study(), "NN"), "Mode": mode, "Full": ml.load(tmp_path / "x.lsm")}
    table = ml.regression_table(fits, by=None)
    null, of_mode, full = table.df.loc["effects", "Same team"]
    assert (null, "[" in of_mode, "[" in full) == ("", False, True)
    assert "Mode: These are posterior modes" in table.notes
    assert table.df.index[-1][1].startswith("WAIC")
    assert list(ml.regression_table(fits).df.columns)[1:3] == [
        ("Null", "rivalry"),
        ("Mode", "ties"),
    ]
    assert "Same team" in repr(table)


def test_no_end_of_an_interval_is_rounded_to_no_effect():
    assert _cell(np.array([2.79, 0.0004, 4.81]), 0) == "2.79\n[0.0004, 4.81]"
    assert _cell(np.array([2.0, 0.9997, 3]), 1) == "2.00\n[0.9997, 3.00]"


@pytest.fixture
def awkward(fit):
    labels = {"same_team": AWKWARD, "help": AWKWARD}
    return ml.regression_table(fit, labels=labels, caption=AWKWARD)


def test_labels_stay_text_in_word_and_html(awkward, tmp_path):
    import docx

    awkward.write(tmp_path / "x.docx")
    cells = [x.text for row in docx.Document(tmp_path / "x.docx").tables[0].rows for x in row.cells]
    assert cells.count(AWKWARD) == 2
    awkward.write(tmp_path / "x.html")
    page = (tmp_path / "x.html").read_text("utf-8")
    assert "<b>" not in page
    assert html.unescape(re.sub("<[^>]*>", "", page)).count(AWKWARD) == 3


def test_labels_stay_text_in_typst(awkward, tmp_path):
    awkward.write(tmp_path / "x.typ")
    page = pytest.importorskip("typst").compile(tmp_path / "x.typ", format="html").decode()
    assert html.unescape(re.sub("<[^>]*>", "", page)).count(AWKWARD[:-2]) == 3


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_the_latex_compiles(awkward, tmp_path):
    awkward.write(tmp_path / "x.tex")
    start = r"\documentclass{article}\usepackage{booktabs,makecell,threeparttable}"
    command = ["pdflatex", "-halt-on-error", start + r"\begin{document}\input{x}\end{document}"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)


def test_labels_are_escaped_in_latex(awkward):
    assert awkward.make("tex").count(r"R\&D 100\% \#1 \$5 a\_b") == 3
    assert AWKWARD in repr(awkward)


def test_maketables_takes_a_fit(fit):
    table = maketables.ETable([fit], coef_fmt="b:.3f [ci95l:.3f, ci95u:.3f]")
    middle, low, high = numbers(table, "Same team")[0]
    assert low < middle == pytest.approx(-fit.coefficients[0], abs=0.1)
    assert middle < high
    assert "Same team" in maketables.ETable([quick_fit(study(), "NN"), fit]).make("tex")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"labels": {"same_teem": "x"}}, "Did you mean 'same_team'"),
        ({"steps": {"help": 1}}, "steps: nothing in the table is called 'help'"),
        ({"scale": "odds"}, "scale must be"),
        ({"scale": "coefficient", "outcome": "rate"}, "No coefficient is on the rate"),
    ],
)
def test_mistakes_are_named(fit, options, message):
    with pytest.raises(ValueError, match=message):
        ml.regression_table(fit, **options)


def test_other_things_than_fits_with_covariates_are_refused(fit):
    with pytest.raises(TypeError, match="must be a Fit"):
        ml.regression_table([fit.summary()])
    with pytest.raises(ValueError, match="No fit has a covariate"):
        ml.regression_table(quick_fit(study(), "NN"))
    with pytest.raises(ValueError, match="must end in"):
        ml.regression_table(fit).write("x.pdf")
