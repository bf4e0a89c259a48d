"""Builds the paper's multiplex from your own copy of the data."""

from pathlib import Path

from .api.multiplex import Multiplex
from .inputs.readers.fao import fruit_graphs
from .support.types import FilePath

__all__ = ["fao_fruit"]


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
