"""The explorer, in headless Chromium with no network."""

import os
import re
import shutil

import networkx as nx
import numpy as np
import pytest
from playwright.sync_api import Error, sync_playwright

import multiplex_lsm as ml
from multiplex_lsm.results.assessment import suggestions
from tests.helpers import as_graphs, quick_fit, random_ties

HOSTILE = ["</script><script>alert(1)</script>", "<b>&amp;</b>", "<!--$x", "Zoë", *"abcdefgh"]
TRACES = "meta => document.getElementById('plot').data.filter((trace) => trace.meta === meta)"


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        try:
            path = shutil.which("chromium") or shutil.which("google-chrome")
            found = playwright.chromium.launch(
                executable_path=path, args=["--enable-unsafe-swiftshader"]
            )
        except Error:
            if os.environ.get("MULTIPLEX_LSM_NEEDS_BROWSER"):
                raise
            pytest.skip("Chromium is absent: install it, or run 'playwright install chromium'")
        yield found


@pytest.fixture
def show(browser, tmp_path):
    """Opens a page, and afterwards checks that it asked for nothing and logged no error."""
    context, faults = browser.new_context(offline=True), []

    def show(fit=None, html=None, width=1280):
        path, page = tmp_path / "explorer.html", context.new_page()
        if html is None:
            fit.write_explorer(path, title=HOSTILE[0])
        else:
            path.write_text(html, encoding="utf-8")
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("request", lambda request: request.url != path.as_uri() and faults.append(request))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(path.as_uri())
        return drawn(page if html is None else page.frames[1])

    yield show
    context.close()
    assert faults == []


def drawn(page):
    page.wait_for_selector("body[aria-busy=false]", timeout=120_000)
    return page


def find(page, text):
    page.click("#search", click_count=3)
    page.locator("#search").press_sequentially(text)
    page.press("#search", "Enter")
    return drawn(page)


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)
    return drawn(page)


def tab_to(page, selector):
    for _ in range(60):
        if press(page, "Tab").evaluate("x => document.activeElement.matches(x)", selector):
            return page
    pytest.fail(f"Tab never reaches {selector}")


@pytest.fixture(scope="module")
def fit():
    graphs = as_graphs(random_ties(), HOSTILE)
    nx.set_node_attributes(graphs[0], {x: HOSTILE[i % 2] for i, x in enumerate(HOSTILE)}, "<i>")
    nx.set_node_attributes(graphs[0], {x: i for i, x in enumerate(HOSTILE[1:])}, "age")
    return quick_fit(dict(zip(["<img src=x>", "two", 3], graphs, strict=True)), dim=3, clusters=2)


def test_text_stays_text_in_a_notebooks_frame_too(fit, show):
    page = find(show(html=fit.explore(title=HOSTILE[0])._repr_html_()), "</script")
    assert page.title() == page.inner_text("#name") == HOSTILE[0]
    assert f"<i>: {HOSTILE[0]}" in page.inner_text("#details")
    page.select_option("#color", label="<i>")
    assert HOSTILE[1] in drawn(page).inner_text("#color-key")
    assert HOSTILE[1] in find(page, "<b>").locator("#labels span").all_text_contents()
    assert page.locator("img, b, i").count() == 0


def test_a_selected_node_shows_the_fits_own_numbers(fit, show):
    page, ties = find(show(fit), "ZOE"), fit.multiplex.adjacency()
    low, high = np.quantile(fit.draws["receiver"][..., 1, 3], [0.025, 0.975])
    assert f"{fit.receiver[1, 3]:.2f} ({low:.2f}, {high:.2f})" in page.inner_text("#details")
    lines = [len(trace["x"]) / 3 for trace in page.evaluate(TRACES, "ties")]
    assert lines == (ties[:, 3].sum(axis=1) + ties[:, :, 3].sum(axis=1)).tolist()
    (cloud,) = page.evaluate(TRACES, "cloud")
    np.testing.assert_allclose(cloud["x"], fit.draws["positions"][..., 3, 0].ravel(), rtol=1e-6)
    chances = (fit.edge_probabilities() * (ties == 0))[:, 3]
    layer, target = np.unravel_index(chances.argmax(), chances.shape)
    first = page.locator("#missing tr").nth(1).locator("td").all_inner_texts()
    assert first == [HOSTILE[target], str(fit.multiplex.layer_names[layer]), f"{chances.max():.2f}"]
    page.click("#close")
    assert drawn(page).is_hidden("#details")


def test_layers_switch_while_the_nodes_stay_put(fit, show):
    page = show(fit)
    page.click("[data-title='Zoom in']")

    def places():
        return [x.get_attribute("transform") for x in drawn(page).locator(".point").all()]

    before, n_edges = places(), fit.multiplex.adjacency().sum(axis=(1, 2))
    page.locator("#layers button").nth(1).click()
    assert places() == before
    assert [len(trace["x"]) / 3 for trace in page.evaluate(TRACES, "edges")] == [n_edges[1]]
    page.locator("#layers input").nth(2).check()
    assert f"all {n_edges[1:].sum():.0f} edges" in drawn(page).inner_text("#status")


def test_a_layer_alone_shows_its_own_map(show):
    def places():
        (nodes,) = drawn(page).evaluate(TRACES, "nodes")
        return np.transpose([nodes["x"], nodes["y"]])

    fit = quick_fit(as_graphs(random_ties(), HOSTILE), layer_positions=True)
    page = show(fit)
    assert page.is_visible("#own-maps")
    np.testing.assert_allclose(places(), fit.positions, rtol=1e-5)
    page.locator("#layers button").nth(1).click()
    np.testing.assert_allclose(places(), fit.layer_positions[1], rtol=1e-5)
    (cloud,) = find(page, "zoe").evaluate(TRACES, "cloud")
    np.testing.assert_allclose(cloud["x"], fit.draws["layer_positions"][..., 1, 3, 0].ravel(), 1e-5)
    page.click("#all-layers")
    np.testing.assert_allclose(places(), fit.positions, rtol=1e-5)


def test_the_slider_moves_through_time_by_key_and_by_mouse(show):
    def assert_at(layer):
        (nodes,) = drawn(page).evaluate(TRACES, "nodes")
        np.testing.assert_allclose([nodes["x"], nodes["y"]], fit.layer_positions[layer].T, 1e-5)
        assert page.inner_text("#time-name") == str(fit.multiplex.times[layer])
        (edges,) = page.evaluate(TRACES, "edges")
        assert len(edges["x"]) / 3 == fit.multiplex.adjacency()[layer].sum()

    fit = quick_fit(ml.Multiplex(as_graphs(random_ties(), HOSTILE), times=[2005, 2001, 2002]))
    page = show(fit)
    assert_at(1)
    press(tab_to(page, "#time"), "ArrowRight")
    assert_at(2)
    box = page.locator("#time").bounding_box()
    page.mouse.click(box["x"] + box["width"] - 2, box["y"] + box["height"] / 2)
    assert_at(0)
    (path,) = find(page, "zoe").evaluate(TRACES, "path")
    np.testing.assert_allclose(path["x"], fit.layer_positions[[1, 2, 0], 3, 0], 1e-5)
    assert page.locator("#layers input").count() == 1  # The three layers are one relation.
    page.check("#all-times")
    assert drawn(page).inner_text("#time-name") == "all"
    assert f"all {fit.multiplex.adjacency().sum():.0f} edges" in page.inner_text("#status")


def test_dense_data_open_on_a_sample_of_the_edges(show):
    ties = random_ties(40)
    page = show(quick_fit(ties, "NN"))
    shown, total = map(int, re.findall(r"\d+", page.inner_text("#status").replace(",", "")))
    assert (shown, total) == (pytest.approx(400, abs=3), ties.sum())
    press(tab_to(page, "#all-edges"), "Space")
    assert f"Showing all {total:,} edges" in drawn(page).inner_text("#status")


@pytest.mark.parametrize("dim", [1, 2])
def test_groups_lie_side_by_side_until_one_is_chosen(show, dim):
    rooms = np.array([HOSTILE[1], "b", "c"] * 4)
    ties = random_ties() * (rooms[:, None] == rooms)
    page = show(quick_fit(ml.Multiplex(ties, groups=rooms), dim=dim))

    def in_view():
        return page.evaluate(
            """() => nodes.filter((node) => rangesInView().every(([low, high], axis) =>
                Math.abs(coordinate(node, axis) - (low + high) / 2) < fit.groups.half))"""
        )

    assert page.locator(".annotation-text").all_text_contents() == [HOSTILE[1], "b", "c"]
    press(tab_to(page, "#group"), "ArrowDown", "ArrowDown")
    assert in_view() == [1, 4, 7, 10]
    find(page, "5")
    assert in_view() == [2, 5, 8, 11]
    assert "group c" in page.inner_text("#details")
    assert page.input_value("#group") == "2"


def test_modes_have_their_own_markers_and_dislike_is_dashed(show):
    signs = np.resize([1, -1, 0, 1, 1, 0], (7, 5))
    page = show(quick_fit(ml.Multiplex(signs, negative="layer"), reference_layer=0, method="map"))
    symbols = page.evaluate(TRACES, "nodes")[0]["marker"]["symbol"]
    assert len(set(symbols[:7])) == len(set(symbols[7:])) == 1
    assert symbols[0] != symbols[7]
    dashes = [trace["line"].get("dash", "solid") for trace in page.evaluate(TRACES, "edges")]
    assert dashes[0] == "solid" != dashes[1]


def test_axes_sizes_and_clicks(fit, show):
    page = show(fit)
    page.select_option("#up", label="3")
    page.select_option("#size", label="age")
    (nodes,) = drawn(page).evaluate(TRACES, "nodes")
    np.testing.assert_allclose(nodes["y"], fit.positions[:, 2], rtol=1e-6)
    assert (np.diff(nodes["marker"]["size"][1:]) > 0).all()
    page.locator(".point").nth(11).click(force=True, delay=50)
    page.wait_for_selector("#name")
    assert page.inner_text("#name") == "h"


def test_the_keyboard_finds_selects_and_closes(fit, show):
    page = tab_to(show(fit), "#search")
    page.keyboard.type("zox")
    assert page.inner_text("#matches") == "No such node."
    assert press(page, "Backspace").input_value("#search") == "zo"
    assert press(page, "ArrowDown", "Enter").inner_text("#name") == "Zoë"
    neighbour = tab_to(page, "#missing button").evaluate("document.activeElement.textContent")
    assert press(page, "Enter").inner_text("#name") == neighbour
    press(tab_to(page, "#details summary"), "Space")
    partner = press(page, "Tab").evaluate("document.activeElement.textContent")
    assert press(page, "Space").inner_text("#name") == partner
    assert press(page, "Enter").is_hidden("#details")
    assert page.evaluate("document.activeElement.id") == "search"
    assert press(find(page, "a"), "Escape").is_hidden("#details")


def test_the_keyboard_works_the_layers_and_the_menus(fit, show):
    def shown():
        return [box.is_checked() for box in page.locator("#layers input").all()]

    page = press(tab_to(show(fit), "#no-layers"), "Enter")
    assert shown() == [False] * 3
    press(page, "Tab", "Space")
    assert shown() == [True, False, False]
    press(page, "Tab", "Tab", "Tab", "Enter")
    assert shown() == [False, True, False]
    press(page, *["Shift+Tab"] * 5, "Space")
    assert len(page.evaluate(TRACES, "edges")) == 3
    for menu, what in (("#color", "color"), ("#size", "size")):
        before = page.evaluate(TRACES, "nodes")[0]["marker"][what]
        press(tab_to(page, menu), "ArrowDown")
        assert page.evaluate(TRACES, "nodes")[0]["marker"][what] != before
    (nodes,) = press(tab_to(page, "#across"), "ArrowDown", "Tab", "End").evaluate(TRACES, "nodes")
    np.testing.assert_allclose([nodes["x"], nodes["y"]], fit.positions.T[1:], rtol=1e-6)


def test_the_mouse_works_the_rest(fit, show):
    def across():
        return np.array(drawn(page).evaluate("document.getElementById('plot').layout.xaxis.range"))

    page = show(fit)
    page.click("#no-layers")
    assert not drawn(page).evaluate(TRACES, "edges")
    page.click("#all-layers")
    assert len(drawn(page).evaluate(TRACES, "edges")) == 3
    page.click("#search")
    page.keyboard.type("zo")
    page.click("#matches button")
    assert drawn(page).inner_text("#name") == "Zoë"
    first = across()
    page.click("[data-title='Zoom out']")
    wide = across()
    assert np.ptp(wide) > np.ptp(first)
    page.mouse.move(30, 120)
    page.mouse.down()
    page.mouse.move(200, 120, steps=4)
    page.mouse.up()
    page.wait_for_function(
        "x => document.getElementById('plot').layout.xaxis.range[0] < x", arg=wide[0]
    )
    page.keyboard.press("Escape")  # the chosen node's region can be far wider than the map
    drawn(page).click("[data-title='Autoscale']")
    assert np.ptp(across()) < np.ptp(wide)


def test_ties_show_their_direction_and_weight(show):
    ties = np.zeros((2, 8, 8))
    ties[0, 0, 1:7], ties[0, 7, 0], ties[1, 1, 0], ties[1, 2, 3] = np.arange(1, 7), 250, 1, 1
    fit = quick_fit(ties, "NN")
    page = show(fit)
    # A pair of both layers is drawn in the key's grey, and no line lets another show through.
    assert len(page.evaluate(TRACES, "shared edges")[0]["x"]) == 2 * 3
    assert "tied in several layers" in page.inner_text("#edge-key")
    assert all(x["line"]["color"].endswith(",1)") for x in page.evaluate(TRACES, "edges"))
    page.locator("#layers button").first.click()
    find(page, "7")
    (heavy,), (light,) = page.evaluate(TRACES, "heavier ties"), page.evaluate(TRACES, "ties")
    assert heavy["line"]["width"] > 3 * light["line"]["width"]

    def arrow():
        (head,) = drawn(page).evaluate(TRACES, "heads of ties")
        left, tip, right = np.array([head["x"][:3], head["y"][:3]]).T
        return tip - (left + right) / 2

    before, way = arrow(), fit.positions[0] - fit.positions[7]
    np.testing.assert_allclose(before / np.hypot(*before), way / np.hypot(*way), atol=1e-4)
    page.click("[data-title='Zoom in']")
    page.wait_for_timeout(200)
    np.testing.assert_allclose(arrow(), before / 2, rtol=0.05)
    listed = find(page, "0").locator(".partner").all_text_contents()
    assert [x.split() for x in (listed[0], listed[-1])] == [["→", "6", "(6)"], ["←", "7", "(250)"]]


def test_codes_are_categories_and_a_selection_leaves_the_controls_in_sight(show):
    graphs = as_graphs(random_ties(n_layers=25))
    nx.set_node_attributes(graphs[0], {i: i % 3 + 1 for i in range(12)}, "office")
    page = show(quick_fit(graphs, "VV"))
    low, high = page.inner_text("#color-key").split()
    assert low == f"-{high}"
    page.select_option("#color", label="office")
    page.select_option("#size", label="office")
    assert drawn(page).inner_text("#color-key").split() == ["1", "2", "3"]
    find(page, "3")
    for control in ("#all-layers", "#color", "#size", "#close"):
        assert 0 < page.locator(control).bounding_box()["y"] < 780


def test_a_mode_on_a_line_fits_a_phone(show):
    page = show(quick_fit(random_ties(directed=False), "C", dim=1, method="map"), width=375)
    assert "intervals" not in find(page, "3").inner_text("#details")
    assert page.evaluate("document.documentElement.scrollWidth") == 375


@pytest.mark.slow
def test_a_large_network_says_that_its_edges_are_a_sample(show):
    multiplex = ml.simulate("P", n_nodes=1300, n_layers=2, mean_degree=18, rng=0)[0]
    page = show(quick_fit(multiplex, "P", method="variational", max_iterations=6))
    assert "Showing a sample of" in page.inner_text("#status")
    assert find(page, "1234").inner_text("#name") == "1234"


def test_the_shortlist_finds_the_likeliest_ties(monkeypatch):
    multiplex = ml.simulate("PP", n_nodes=120, n_layers=2, mean_degree=8, bonds=True, rng=0)[0]
    fit = quick_fit(multiplex, method="map", max_iterations=40)
    chances = fit.edge_probabilities() * (multiplex.adjacency() == 0)
    monkeypatch.setattr(suggestions, "EXHAUSTIVE", 0)
    layers, targets, found = suggestions.likeliest_of_each(fit._result, 3)
    np.testing.assert_allclose(found, chances[layers, np.arange(120)[:, None], targets])
    assert np.isclose(found[:, 0], chances.max(axis=(0, 2))).mean() > 0.95
