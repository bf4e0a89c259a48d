"""Data to start with: an invented school, and the paper's multiplex from your copy of its files."""

from pathlib import Path

import pandas as pd

from .api.multiplex import Multiplex
from .inputs.readers import school as invented
from .inputs.readers.fao import fruit_graphs
from .support.types import FilePath

__all__ = ["fao_fruit", "school", "school_tables"]


def school(term: int | None = None) -> Multiplex:
    """Return an invented survey of eight classrooms, with its design stated.

    In each of three terms, pupils named up to four ``"friends"`` in their own room, and all whom
    they ask for ``"help"``. One pupil in each room never answered. Nodes have the attributes
    ``room``, ``girl`` (0 or 1), ``mark`` (out of 100), ``house`` (red or blue) and ``away``.

    The truth is known. Sharing a sex multiplies the odds of either tie by 2.7. Girls name friends
    at twice the odds of boys. Ten more marks double a pupil's odds of being asked for help, and a
    tie multiplies its own odds in the next term by 4.5. The house does nothing, and there is no
    reciprocity beyond what nearness gives.

    Parameters
    ----------
    term : {1, 2, 3}, optional
        Keeps only that term, so that the data have no times.

    Examples
    --------
    >>> import multiplex_lsm as ml
    >>> ml.datasets.school(term=1).layer_names
    ['friends', 'help']
    """
    ties, pupils = school_tables(term)
    return Multiplex.from_edgelist(
        ties,
        layer="relation",
        time="term" if term is None else None,
        nodes=pupils,
        directed=True,
        groups="room",
        max_ties={"friends": invented.MOST_FRIENDS},
        nonrespondents="away",
    )


def school_tables(term: int | None = None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the survey of `school` as a table of ties and a table of pupils.

    The ties have the columns ``source``, ``target``, ``relation`` and ``term``. The pupils have
    ``id``, and then their attributes.

    Parameters
    ----------
    term : {1, 2, 3}, optional
        Keeps only that term's ties, and drops their column ``term``.
    """
    ties, pupils = invented.tables()
    if term is None:
        return ties, pupils
    if term not in invented.TERMS:
        raise ValueError(f"term must be 1, 2 or 3, or None for all of them, not {term!r}.")
    return ties[ties["term"] == term].drop(columns="term").reset_index(drop=True), pupils


def fao_fruit(folder: FilePath) -> Multiplex:
    """Return the paper's trade in ten fruits between 64 countries, as NetworkX graphs.

    Nodes are ISO3 codes, with the attribute ``country``. An edge goes from exporter to importer,
    and has a ``weight`` if the files do. These files are for 2010 and the paper's were for
    2013, so results come close to the paper's without equalling them.

    Parameters
    ----------
    folder : str or path
        Holds ``fao_trade_multiplex.edges``, ``fao_trade_nodes.txt`` and
        ``fao_trade_layers.txt``: the FAO Multiplex Trade Network of De Domenico, Nicosia,
        Arenas and Latora (2015), from https://manliodedomenico.com/data.php.
    """
    return Multiplex(fruit_graphs(Path(folder).expanduser()))
