"""The layers' parameters, and the curves that they imply."""

import textwrap
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...model.neighbours import squared_distances
from ...results.intervals import interval, interval_note
from ...results.result import Result
from ...support.checks import in_words
from ..tools.canvas import GREY, figure_legend, layer_title, literal, panels, tidy
from ..tools.encodings import DIVERGING, PALETTE

EFFECT_LEVELS, POOLED_LEVELS = (1, 0.5, 0, -0.5, -1), (4, 2, 0, -2, -4)


def plot_layer_parameters(result: Result, fig: Figure | None) -> Figure:
    names, at = result.network.layer_names, result.posterior.layout
    rows = np.arange(len(names))
    shown = [name for name, quantity in at.quantities.items() if quantity.in_layer_figure]
    size = (3.8 if len(shown) < 3 else 3, 1.5 + 0.28 * len(names))
    fig, grid = panels(fig, len(shown), size, sharey=True)
    for ax, name in zip(grid, shown, strict=True):
        means = result.named[name].mean(axis=0)
        free = at.estimated[name]
        lower, upper = interval(result, result.named[name], name)
        ax.hlines(rows, lower, upper, color=PALETTE[4], linewidth=2)
        ax.scatter(
            means,
            rows,
            s=24,
            c=np.where(free, PALETTE[0], "white"),
            edgecolors=PALETTE[0],
            zorder=3,
        )
        ax.set_title(name.replace("_", " "), fontsize=10)
        notes = [interval_note(result, name).strip(" ()")]
        if (free != at.exists[name]).any():
            notes.append("hollow is fixed")
        ax.set_xlabel("; ".join(filter(None, notes)), fontsize=8, color=GREY)
        tidy(ax)
    grid[0].set_yticks(rows, map(literal, names))
    grid[0].set_ylim(len(names) - 0.5, -0.5)
    return fig


def plot_probability_curves(result: Result, layers: Any, fig: Figure | None) -> Figure:
    from matplotlib import colormaps

    chosen = result.network.layer_indices(layers)
    estimates = result.estimates
    positions = estimates["positions"]
    coupling = result.posterior.coupling(estimates)
    rng = np.random.default_rng(0)
    observed = result.network.observed
    pairs = np.vstack(
        [observed.sample(k, 20_000 // len(chosen), rng) for k in range(observed.n_layers)]
    ).T
    between = np.sqrt(squared_distances(positions, *pairs))
    of_covariates = partial(result.posterior.covariate_term.log_odds, estimates)
    usual = np.array([np.mean(of_covariates(k, *pairs)) for k in range(len(coupling.strength))])
    # In a large, sparse network, most pairs lie far beyond where every curve has fallen to 0.
    highest = (estimates["alpha"] + usual + coupling.strength.clip(0)).clip(0)
    reach = np.sqrt((highest + 15) / estimates["beta"].clip(1e-12))[chosen].max()
    distances = np.linspace(0, min(np.quantile(between, 0.9), reach), 100)
    quartiles = np.quantile(between, [0.25, 0.75])
    code = result.posterior.code
    levels = POOLED_LEVELS if code.pooled else EFFECT_LEVELS if code.effects else (1,)
    diverging = colormaps[DIVERGING](np.linspace(1, 0, len(levels)))
    colors = (
        PALETTE
        if len(levels) == 1
        else [c if x else GREY for c, x in zip(diverging, levels, strict=True)]
    )

    fig, grid = panels(fig, len(chosen), (2.4, 2.3), margin=1.2, sharex=True, sharey=True)
    for ax, k in zip(grid, chosen, strict=True):
        ax.axvspan(*quartiles, color="#F0F0F0")
        for level, color in zip(levels, colors, strict=False):
            top = estimates["alpha"][k] + level if code.pooled else estimates["alpha"][k] * level
            eta = top + usual[k] - estimates["beta"][k] * distances**2
            eta = np.full_like(eta, result.posterior.constant_ties.get(k, eta))
            if term := result.posterior.rates.get(k):
                eta = term.log_odds_of_any(estimates, k, eta)
            ax.plot(distances, coupling.marginals(k, eta, eta), color=color)
        ax.set_title(layer_title(result.network.layer_names[k], 26), fontsize=9)
        ax.set(xlim=(0, distances[-1]), ylim=(0, 1))
        tidy(ax)
    notes = ["shaded: the middle half of all pairs"] if quartiles[0] < distances[-1] else []
    if result.posterior.covariates:
        notes.append("covariates at their means")
    notes += ["at the mean log exposure"] if result.network.observed.design.exposed else []
    if result.posterior.recalls:
        notes.append("with no earlier tie")
    averaged = sorted(view.averaged_over for view in result.views if view.averaged_over)
    if averaged:
        notes.append(f"averaged over {in_words(averaged)}")
    remark = textwrap.fill("; ".join(notes), int(14 * fig.get_figwidth()))
    fig.supxlabel("latent distance" + (f"\n({remark})" if notes else ""), fontsize=9)
    fig.supylabel("edge probability", fontsize=9)
    if len(levels) > 1:
        title = "sum of the\npair's effects" if code.pooled else "pair's mean\neffect"
        if len(code.effects) == 1 and code.directed:
            title = f"{next(iter(code.effects))} effect"
        figure_legend(
            fig, title, [Line2D([], [], color=c) for c in colors], [f"{x:g}" for x in levels]
        )
    return fig
