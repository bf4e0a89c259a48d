"""Shows several fits side by side, in a journal's table or in a figure."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal

from ..model.contrasts import contrasts
from ..support.checks import flag, listing, suggestion
from ..support.extras import missing_extra
from ..support.text import distinct_texts, one_line
from ..support.types import Label
from .fit import Fit

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

MOST_FOR_WAIC = 5e6  # With more dyads, the table has no WAIC.


def regression_table(
    fits: Fit | Iterable[Fit] | Mapping[Any, Fit],
    *,
    scale: Literal["average", "ratio", "coefficient"] = "average",
    outcome: Literal["tie", "weight", "rate"] = "tie",
    kind: Literal["direct", "overall"] = "direct",
    by: Literal["relation", "layer"] | None = "relation",
    steps: Mapping[str, float] | None = None,
    labels: Mapping[Label, str] | None = None,
    waic: bool | None = None,
    caption: str | None = None,
) -> Any:
    """Make a table with the covariates in rows, and relations or fits in columns.

    It needs maketables: ``pip install "multiplex_lsm[tables]"``.

    Parameters
    ----------
    fits : Fit, or list or dict of them
        A dict's keys head the columns.
    scale : {"average", "ratio", "coefficient"}
        The difference or the ratio of ``Fit.marginal_effects``; or the coefficient, in a
        regression's sign, so that a positive one means more ties or larger weights.
    outcome, kind, by, steps
        As in ``Fit.marginal_effects``.
    labels : dict, optional
        Text to show in place of the name of a covariate, a relation or a layer.
    waic : bool, optional
        Whether to give WAIC. It visits every dyad, so by default it is left out above five million.
    caption : str, optional

    Returns
    -------
    maketables.MTable
        It prints, and shows in a notebook. Its ``write(path)`` saves it as .tex, .docx, .html or
        .typ, and its ``make("tex")`` gives the text. Its cells are in ``df``.
    """
    import pandas as pd

    from ..presentation.covariates import regression

    table_class = journal_table_class()
    request = regression.Request(scale, outcome, kind, by, steps)
    named = _named(fits)
    texts = {str(name): one_line(text) for name, text in (labels or {}).items()}
    _check_names(named.values(), texts, steps or {})
    blocks, doubts = {}, []
    for title, fit in named.items():
        result = fit._result
        groups = regression.groups(fit._result, request)
        model = regression.model_rows(result)
        is_small = result.network.observed.n_observed.sum() <= MOST_FOR_WAIC
        if result.sampled and (is_small if waic is None else flag("waic", waic)):
            model["WAIC, all layers"] = f"{fit.waic():,.0f}"
        sizes = pd.DataFrame([regression.size_rows(result, x) for x in groups.values()]).T
        effects = regression.effect_cells(result, request, texts)
        effects.index = pd.Index(distinct_texts(list(effects.index)))
        parts = {"effects": effects, "sizes": sizes, "model": pd.DataFrame([model] * len(groups)).T}
        heads = distinct_texts([texts.get(str(x), one_line(x)) for x in groups])
        blocks[title] = pd.concat(parts).set_axis(heads, axis=1)
        doubts += [f"{title}: {x}" if len(named) > 1 else x for x in regression.doubts(result)]
    table = pd.concat(blocks, axis=1).fillna("")
    order = sorted(table.index, key=lambda row: (list(parts).index(row[0]), "WAIC, " in row[1]))
    if by is None or len(named) == 1:
        table = table.droplevel(0 if by else 1, axis=1)
    has_intervals = any(fit._result.sampled for fit in named.values())
    notes = [
        request.note(),
        *(["95% intervals are in brackets."] if has_intervals else []),
        *doubts,
    ]
    caption = caption and one_line(caption)
    return table_class(table.loc[order], " ".join(notes), caption, rgroup_display=False)


def journal_table_class() -> Any:
    try:
        from ..outputs.journal_table import JournalTable
    except ImportError as error:
        raise missing_extra("To use regression_table", "tables") from error
    return JournalTable


def _named(fits: Any) -> dict[str, Fit]:
    given = fits.values() if isinstance(fits, Mapping) else fits
    listed = list(given) if isinstance(given, Iterable) else [given]
    if not listed or not all(isinstance(fit, Fit) for fit in listed):
        raise TypeError(f"fits must be a Fit, or a list or dict of them, not {fits!r}.")
    titles = fits if isinstance(fits, Mapping) else [f"({k + 1})" for k in range(len(listed))]
    return dict(zip(distinct_texts([one_line(x) for x in titles]), listed, strict=True))


def _check_names(fits: Iterable[Fit], labels: Iterable[str], steps: Iterable[str]) -> None:
    covariates, variables, columns = (dict[str, None]() for _ in range(3))
    for result in (fit._result for fit in fits):
        timeline = result.network.observed.timeline
        terms = result.posterior.covariates
        covariates |= dict.fromkeys([x.name for x in terms] + [x.name for x in contrasts(terms)])
        variables |= dict.fromkeys(x.variable.name for x in contrasts(terms) if x.variable)
        names = (*result.network.layer_names, *(timeline.relations if timeline else ()))
        columns |= dict.fromkeys(map(str, names))
    if not covariates:
        raise ValueError("No fit has a covariate, so there is no effect to put in a table.")
    for argument, given, known in (
        ("labels", labels, covariates | columns),
        ("steps", steps, covariates | variables),
    ):
        for name in (name for name in given if name not in known):
            hint = f"{suggestion(name, list(known))} The names are {listing(known, 12)}."
            raise ValueError(f"{argument}: nothing in the table is called {name!r}.{hint}")


def plot_comparison(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw the table of ``Multiplex.compare_models``, or a fit's ``comparison``."""
    from ..presentation.checks import figures

    return figures.plot_comparison(table, ax)
