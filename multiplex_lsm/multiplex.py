"""The Multiplex class."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self

from ._checks import listing, one_of, plural, whole_number
from ._options import make_plan, make_posterior, make_resources, make_rng
from ._types import Floats, Ints, Label, Seed
from .fit import Fit
from .graphs.assembly import assemble
from .graphs.network import Network
from .inference.sampler import sample
from .model import geodesics, statistics
from .model.priors import Priors
from .results.result import Result

if TYPE_CHECKING:
    import pandas as pd


class Multiplex:
    """Several relations, or layers, on the same nodes.

    The ties are read once, here; later changes to the graphs' edges are not seen.

    Parameters
    ----------
    graphs : list or dict of layers, (K, n, n) array, or one layer
        A layer is a NetworkX graph of any class, an igraph graph, an array or DataFrame
        (NaN is a missing dyad) or a SciPy sparse matrix. Layers are named by a dict's keys,
        else by the graphs' own names if each has a different one, else 0, 1, 2, ...
    nodes : list, optional
        Every node, in the order that arrays will follow; by default, that of first
        appearance. It also labels the rows of matrices. Nodes are matched by identity:
        NetworkX's node, or igraph's ``name``, else ``_nx_name``, else the index.
    directed : bool, optional
        By default, True if any layer is a directed graph or an asymmetric matrix. False joins
        two nodes that have an edge either way.
    absent : {"isolated", "missing"}
        Whether a node that a layer lacks has no edges there, or is unobserved there.
    missing : dict or list, optional
        More unobserved dyads for each layer, as pairs of nodes or an (n, n) boolean mask.
    weight : str, optional
        An edge attribute. Only edges whose weight is above ``threshold`` count.
    threshold : float
        The bound for weights, and for the entries of matrices.

    Examples
    --------
    >>> import networkx as nx
    >>> Multiplex({"talks": nx.cycle_graph("abcd"), "lends": nx.path_graph("abe")})
    <Multiplex: 5 nodes, 2 undirected layers ('talks', 'lends'), 6 edges>
    """

    def __init__(
        self,
        graphs: Any,
        *,
        nodes: Iterable[Label] | None = None,
        directed: bool | None = None,
        absent: Literal["isolated", "missing"] = "isolated",
        missing: Any = None,
        weight: str | None = None,
        threshold: float = 0,
    ) -> None:
        self._network = assemble(graphs, nodes, directed, absent, missing, weight, threshold)

    @classmethod
    def _of(cls, network: Network) -> Self:
        multiplex = cls.__new__(cls)
        multiplex._network = network
        return multiplex

    def __repr__(self) -> str:
        network, kind = self._network, "directed" if self.directed else "undirected"
        parts = [
            plural(self.n_nodes, "node"),
            f"{plural(self.n_layers, f'{kind} layer')} ({listing(network.layer_names, 3)})",
            plural(int(network.observed.n_edges.sum()), "edge"),
        ]
        notes = (
            (network.observed.n_missing, "missing dyad", ""),
            (sum(network.n_loops), "self-loop", " ignored"),
            (sum(network.n_parallel), "parallel edge", " merged"),
        )
        parts += [plural(count, noun) + fate for count, noun, fate in notes if count]
        return f"<Multiplex: {', '.join(parts)}>"

    @cached_property
    def nodes(self) -> list[Label]:
        """The nodes, in the order that all arrays follow."""
        return list(self._network.nodes)

    @property
    def layer_names(self) -> list[Label]:
        """The layers' names, in the order that all arrays follow."""
        return list(self._network.layer_names)

    @property
    def graphs(self) -> list[Any]:
        """A graph for each layer: your own, or a NetworkX graph made from your matrix."""
        return list(self._network.graphs())

    @property
    def directed(self) -> bool:
        """Whether ties have a direction."""
        return self._network.observed.directed

    @property
    def n_nodes(self) -> int:
        """The number of nodes, n."""
        return self._network.observed.n_nodes

    @property
    def n_layers(self) -> int:
        """The number of layers, K."""
        return self._network.observed.n_layers

    def adjacency(self) -> Floats:
        """A (K, n, n) array: 1 for an edge, NaN where unobserved, else 0."""
        return self._network.observed.dense()

    def out_degrees(self) -> Ints:
        """(K, n) numbers of observed edges from each node."""
        return self._network.observed.degrees()

    def in_degrees(self) -> Ints:
        """(K, n) numbers of observed edges to each node."""
        return self._network.observed.degrees(incoming=True)

    def densities(self) -> Floats:
        """(K,) edges over observed dyads."""
        return statistics.densities(self._network.observed)

    def associations(self) -> Floats:
        """(K, K) shares of cells on which two layers' adjacency matrices agree.

        As in the paper, the diagonal's cells count. Those missing from either layer do not.
        """
        return statistics.associations(self._network.observed)

    def degree_correlations(self) -> pd.Series[float]:
        """The paper's eight statistics of the correlations between degrees.

        ``out_layers_mean`` is the mean of the (K, K) Pearson correlations between the layers'
        out-degrees, and ``out_nodes_mean`` that of the (n, n) correlations between the nodes'.
        Likewise for ``in`` and for ``sd``. Constant degrees are left out, and degrees are
        scaled up for missing dyads.
        """
        import pandas as pd

        values = statistics.observed_degree_correlations(self._network.observed)
        return pd.Series(values, index=statistics.DEGREE_CORRELATIONS, name="degree correlation")

    def mds_positions(self, dim: int = 2) -> Floats:
        """(n, dim) classical scaling of the layers' average geodesic distances.

        Direction is ignored, and nodes that no path joins are one step beyond the layer's
        longest path. Above 1,500 nodes, distances to 200 pivots stand for all.
        """
        return geodesics.mds_positions(self._network.observed, whole_number("dim", dim, 1))

    def subset(self, *, nodes: Iterable[Label] | None = None, layers: Any = None) -> Self:
        """The multiplex on these nodes and layers, in the order given.

        Its fits write their attributes on the same graphs as this one's.
        """
        return self._of(self._network.subset(nodes, layers))

    def fit_lsm(
        self,
        model: str,
        *,
        dim: int = 2,
        covariates: Any = None,
        priors: Priors | None = None,
        reference_layer: Label | None = None,
        method: Literal["mcmc"] = "mcmc",
        draws: int | None = None,
        warmup: int | None = None,
        thin: int | None = None,
        chains: int = 4,
        cores: int | None = None,
        rng: Seed = None,
        attach: bool = True,
        progress: bool | None = None,
    ) -> Fit:
        """Fit a latent space model.

        Parameters
        ----------
        model : str
            Two letters, for the sender and the receiver effect: N for none, C for constant
            over layers, V for varying. For undirected data, one letter.
        dim : int
            The dimension of the latent space.
        covariates : dict, optional
            Each name maps to an (n, n) or (K, n, n) array, a DataFrame labelled by node,
            ``same(attribute)`` or ``difference(attribute)``. Each is multiplied by its
            coefficient and *subtracted* from the log-odds, like a distance.
        priors : Priors, optional
            By default ``Priors()``.
        reference_layer : name or index, optional
            The layer whose beta is 1; by default the first.
        method : {"mcmc"}
            How to fit.
        draws, thin : int, optional
            The draws kept from each chain, and the sweeps for each draw. With neither given,
            1,000 are kept, and a run that has not converged goes on with up to 16 times the
            thinning, within about a minute's work.
        warmup : int, optional
            Each chain's sweeps of tuning, by default 300. The search for modes grows with it.
        chains : int
            The number of chains.
        cores : int, optional
            The number of threads, by default one a core. It does not change the result.
        rng : int or numpy.random.Generator, optional
            The source of randomness.
        attach : bool
            Write ``lsm_*`` node attributes on the graphs; see ``Fit.attach``.
        progress : bool, optional
            Show a progress bar; by default only in a terminal or notebook.

        Warns
        -----
        ConvergenceWarning
            If the fit has not converged.

        Examples
        --------
        >>> import networkx as nx
        >>> club = nx.karate_club_graph()
        >>> fit = Multiplex(club).fit_lsm("C", rng=0)
        >>> fit.converged, fit.positions.shape
        (True, (34, 2))
        >>> club.nodes[33]["lsm_sociality"]
        1.0
        """
        one_of("method", method, ("mcmc",))
        posterior = make_posterior(self._network, model, dim, covariates, priors, reference_layer)
        plan, resources = make_plan(chains, warmup, draws, thin), make_resources(cores, progress)
        result = Result(self._network, posterior, sample(posterior, plan, make_rng(rng), resources))
        return Fit(self, result)._deliver(attach)
