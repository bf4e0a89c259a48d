import itertools
from html.parser import HTMLParser

import matplotlib as mpl
import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.text import Text

import multiplex_lsm as ml
from tests.helpers import as_graphs, quick_fit, random_ties

HOSTILE = [
    "$\\nosuch{$",
    "<script>alert(1)</script>",
    "_under",
    "a\x00b",
    ("t", 1),
    7,
    "7",
    *"vwxyz",
]


def hostile_fit(model, times=None, **options):
    graphs = as_graphs(random_ties(n_layers=2), HOSTILE)
    nx.set_node_attributes(graphs[0], {node: str(node) for node in HOSTILE[:3]}, "$\\bad$")
    nx.set_edge_attributes(graphs[0], {e: 1.5**i for i, e in enumerate(graphs[0].edges)}, "weight")
    layers = ml.Multiplex(dict(zip(["$\\bad$", "<img src=x>"], graphs, strict=True)), times=times)
    return quick_fit(layers, model, dim=3, covariates={"<b>$\\bad$": np.tri(12)}, **options)


@pytest.fixture(scope="module")
def fit():
    return hostile_fit("VC")


@pytest.fixture(scope="module")
def full_fit():
    return hostile_fit(None, clusters="auto", layer_positions=True, factors=2)


@pytest.fixture(scope="module")
def timed_fit():
    return hostile_fit(None, times=["2020-01-01", "2021-01-01"])


def markers(ax):
    return next(c for c in ax.collections if isinstance(c, PathCollection))


ON_AXES = {
    "latent_space": {"color": "$\\bad$", "uncertainty": True, "highlight": HOSTILE[0]},
    "effects": {"layer": "$\\bad$"},
    "effect_vs_degree": {},
    "effect_map": {},
    "covariate_effects": {},
    "coclustering": {},
    "cluster_counts": {},
    "layer_similarity": {},
    "paths": {"nodes": HOSTILE[:3]},
    "ranks": {"of": "sender"},
    "variance_shares": {},
    "reference": {"reference": np.arange(24).reshape(12, 2) ** 2},
}
ON_FIGURE = ["layers", "layer_parameters", "probability_curves", "traces", "goodness_of_fit"]
ON_FIGURE += ["factors", "effect_types", "weights"]
OF_TERMS = ["coclustering", "cluster_counts", "layer_similarity", "paths", "factors"]


def test_every_figure_is_listed():
    drawn = {name[5:] for name in dir(ml.Fit) if name.startswith("plot_")}
    assert drawn == {*ON_AXES, *ON_FIGURE, "mixing"}


def test_a_mixing_table_is_drawn_with_any_text():
    graphs = as_graphs(random_ties(n_layers=2), HOSTILE)
    nx.set_node_attributes(graphs[0], dict(zip(HOSTILE, HOSTILE[:2] * 6, strict=True)), "kind")
    fit = quick_fit(ml.Multiplex({"$\\bad$": graphs[0], "b": graphs[1]}), covariates="mix(kind)")
    figure = Figure(layout="constrained")
    assert fit.plot_mixing(fig=figure) is figure
    figure.draw_without_rendering()
    assert any(ax.has_data() for ax in figure.axes)


@pytest.mark.parametrize(
    ("which", "name"),
    [("fit", name) for name in [*ON_AXES, *ON_FIGURE[:-2], "degree_pairs"] if name not in OF_TERMS]
    + [("full_fit", name) for name in [*ON_AXES, *ON_FIGURE[1:]] if name != "paths"]
    + [("timed_fit", "paths")],
)
def test_figures_draw_where_they_are_told_with_any_text(which, name, request):
    fit = request.getfixturevalue(which)
    style, figure = dict(mpl.rcParams), Figure(layout="constrained")
    draw = getattr(fit.multiplex if name == "degree_pairs" else fit, f"plot_{name}")
    if name in ON_AXES:
        ax = figure.add_subplot()
        assert draw(ax=ax, **ON_AXES[name]) is ax
    else:
        assert draw(fig=figure) is figure
    figure.set_size_inches(14, 9)
    figure.draw_without_rendering()  # unescaped, the dollars would fail here as mathematics
    assert any(ax.has_data() for ax in figure.axes)
    assert (dict(mpl.rcParams), plt.get_fignums()) == (style, [])


def test_the_layer_figure_shows_every_term(full_fit):
    panels = full_fit.plot_layer_parameters().axes
    names = ["alpha", "beta", "factor_sd", "reciprocity", "bond_strength", "weight_slope"]
    for ax, name in zip(panels, names, strict=True):
        means = full_fit.draws[name].mean(axis=(0, 1))
        np.testing.assert_allclose(markers(ax).get_offsets()[:, 0], means)


def test_codes_are_coloured_as_categories_unless_told_otherwise(fit):
    def colors(**options):
        ax = fit.plot_latent_space(color=np.arange(12) % 3 + 1, labels=False, **options)
        return [mpl.colors.to_hex(x) for x in markers(ax).get_facecolors()[:3]]

    assert colors() == ["#0072b2", "#e69f00", "#009e73"]
    assert colors(categorical=False)[0] == mpl.colors.to_hex(mpl.colormaps["viridis"](0))


def test_the_latent_space_shows_what_was_asked_for(fit):
    ax = fit.plot_latent_space(layer=1, size="in_degree", color="sender", axes=(2, 0), labels=False)
    np.testing.assert_array_equal(markers(ax).get_offsets(), fit.positions[:, [2, 0]])
    degrees = fit.multiplex.in_degrees()[1]
    assert np.corrcoef(markers(ax).get_sizes(), degrees)[0, 1] == pytest.approx(1)
    about_zero = 0.5 + fit.sender[1] / (2 * abs(fit.sender[1]).max())
    np.testing.assert_allclose(markers(ax).get_facecolors(), mpl.colormaps["RdYlBu_r"](about_zero))
    ties = fit.multiplex.adjacency()[1]
    assert len(ax.collections[0].get_segments()) == np.count_nonzero(np.triu(ties + ties.T))
    assert ax.get_aspect() == 1

    lines = [
        c for c in fit.plot_latent_space(highlight=7).collections if isinstance(c, LineCollection)
    ]
    assert [len(c.get_segments()) for c in lines] == fit.multiplex.out_degrees()[:, 5].tolist()


def test_effects_are_ranked_with_their_intervals(fit):
    ax = fit.plot_effects("receiver")
    np.testing.assert_allclose(ax.lines[-1].get_xdata(), np.sort(fit.receiver[0]))
    lowest = fit.draws["receiver"][:, :, 0, fit.receiver[0].argmin()]
    np.testing.assert_allclose(
        ax.collections[0].get_segments()[0][:, 0], np.quantile(lowest, [0.025, 0.975])
    )


def test_labels_do_not_overlap_at_64_nodes(fruit_fit):
    ax = fruit_fit.plot_latent_space()
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert len(boxes) == 64
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_the_size_key_of_whole_numbers_is_whole_despite_unknown_sizes():
    ax = quick_fit(random_ties(), "NN").plot_latent_space(size=[1, 2, 3, np.inf, np.nan, 1] * 2)
    (key,) = ax.findobj(Legend)
    assert [text.get_text() for text in key.get_texts()] == ["1", "2", "3"]


def test_one_dimension_one_layer_and_no_effects():
    fit = quick_fit(nx.karate_club_graph(), "N", dim=1)
    ax = fit.plot_latent_space(uncertainty=True, color="club", highlight=0)
    np.testing.assert_array_equal(markers(ax).get_offsets()[:, 0], fit.positions[:, 0])
    assert "Mr. Hi" in [text.get_text() for text in ax.findobj(Text)]
    assert fit.plot_reference(np.arange(34)).has_data()
    with pytest.raises(ValueError, match="no node effects"):
        fit.plot_effects()
    with pytest.raises(ValueError, match=r"color: No node has the attribute 'clb'. Did you mean"):
        fit.plot_latent_space(color="clb")


@pytest.mark.filterwarnings("ignore::multiplex_lsm.ConvergenceWarning")
def test_the_comparison_figure():
    table = ml.Multiplex(random_ties()).compare_models(["NN", "CN"], draws=20, warmup=20, rng=0)
    ax = ml.plot_comparison(table)
    assert [label.get_text() for label in ax.get_yticklabels()] == list(table.index)
    np.testing.assert_array_equal(markers(ax).get_offsets()[:, 0], table["difference"])


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text.append(data)


def test_the_report_is_self_contained_and_keeps_text_as_text(fit, tmp_path):
    fit.write_report(tmp_path / "report.html", title="<script>")
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "script" not in page.tags
    assert len(page.sources) >= 6
    images = [source for source in page.sources if not source.startswith("#part")]
    assert all(source.startswith("data:image/png;base64,") for source in images)
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    order = ["was fitted in", 'class="warning"', "<img", "<nav", "<h2>Checks", "<h2>Methods"]
    places = [text.index(mark) for mark in [*order, "<details>"]]
    assert places == sorted(places)
    assert all(f'id="{link[1:]}"' in text for link in set(page.sources) - set(images))
    assert {HOSTILE[1], "alpha[<img src=x>]", "Diagnostics"} <= set(page.text)
    assert any("has not converged" in text for text in page.text)
    assert plt.get_fignums() == []

    summary = Page(fit._repr_html_())
    assert "alpha[<img src=x>]" in summary.text
    assert not summary.sources
