"""The Multiplex class."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self

from ..fitting.options import OF_EACH_FIT, FitOptions, make_resources, make_rng
from ..inputs.assembly.options import Options
from ..inputs.graphs.adapters import adapt
from ..inputs.graphs.network import Network
from ..inputs.readers.files import tables_of_pairs, with_nodes
from ..inputs.readers.frames import frame_table
from ..inputs.readers.grouped import is_by_group, read_groups
from ..inputs.readers.memory import graph_records, read_layers
from ..inputs.readers.surveys import headed_records
from ..model import geodesics, statistics
from ..model.priors import Priors
from ..results.assessment import heuristic
from ..results.assessment.comparison import DEFAULT_FOLDS, DEFAULT_WAVES, HELD_OUT, compare
from ..results.assessment.criteria import pareto_message
from ..results.assessment.folds import layers_to_forecast
from ..results.assessment.heuristic import ModelSelection
from ..results.numbers import nodes_in_words
from ..support.checks import (
    ConvergenceWarning,
    flag,
    listing,
    one_of,
    plural,
    warn,
    warn_unused,
    whole_number,
)
from ..support.limits import within_limits
from ..support.machine import collector_paused
from ..support.types import FilePath, Floats, Ints, Label, Seed
from .fit import Fit

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Multiplex:
    """Several relations, or layers, on the same nodes.

    The ties are read once, here; later changes to the graphs' edges are not seen.

    Parameters
    ----------
    graphs : list or dict of layers, 3-D array, or one layer
        A layer is a NetworkX graph of any class, an igraph graph, an array or DataFrame
        (NaN is a missing dyad) or a SciPy sparse matrix. A 3-D array is (K, n, n) or (n, n, K).
        A rectangular matrix is two-mode: its rows are one kind of node, and its columns another.
        Layers are named by a dict's keys, else by the graphs' own names if each has a different
        one, else 0, 1, 2, ...
    nodes : list, optional
        Every node, in the order that arrays will follow; by default, that of first
        appearance. It also labels the rows of matrices. Nodes are matched by identity:
        NetworkX's node, or igraph's ``name``, else ``_nx_name``, else the index.
    dyads : DataFrame, path, dict or list of those, optional
        Variables of pairs, such as distances, for a formula to name. A table has a source, a
        target, perhaps a time or a layer, and a column for each variable. A pair that is listed
        once serves both directions, and one that is not listed is a gap. A dict has matrices.
    directed : bool, optional
        By default, True if any layer is a directed graph, or a matrix whose ties or weights are
        asymmetric. False joins two nodes that have an edge either way.
    absent : {"isolated", "missing"}
        Whether a node that a layer lacks has no edges there, or is unobserved there.
    missing : dict or list, optional
        More unobserved dyads for each layer, as pairs of nodes, or a mask: an (n, n) array or a
        DataFrame labelled by node.
    weight : str or False, optional
        An edge attribute. Only edges whose weight is above ``threshold`` count. Without it, every
        edge counts, and any weights are those of the attribute "weight". False ignores weights.
    threshold : float
        The bound for weights, and for the entries of matrices.
    missing_values : number or list, optional
        Weights that are codes for an unobserved dyad, such as Siena's 9 and 10. An empty list says
        that there are none.
    modes : str, list, dict or bool, optional
        For two kinds of node, such as people and clubs: a node attribute's name, or a value for
        each node. A kind of pair that has no tie in a layer, or with times in any wave of its
        relation, is impossible there. By default the modes are found from NetworkX's
        ``bipartite``, igraph's ``type`` or a matrix's shape; False turns that off, and True says
        that a matrix's rows and columns are two modes.
    negative : {"layer", "drop", "tie"}, optional
        What becomes of ties of negative weight. ``"layer"`` moves them, with their absolute
        weights, to a layer of their own, "name (negative)". Those come after the others.
    times : list, dict or True, optional
        A number or a date for each layer, in any order. True takes the layers' names.
    relations : list or dict, optional
        With ``times``, the relation that each layer is a wave of; by default all are of one.
    time_format : str, optional
        How to read the ``times``, as in ``read``.
    groups : str, list, dict or bool, optional
        For separate groups with the same relations, such as classrooms: a node attribute's name, or
        a value for each node. There can be no tie between groups, and each has a map of its own.
        ``graphs`` may instead be a dict of group to layers, and ``True`` says that a dict is one.
        If an id is then in several groups, the nodes are labelled (group, id).
    impossible : dict, list, mask or str, optional
        Pairs that cannot be tied, in the forms of ``missing``; or a column of ``dyads`` that is 1
        for them.
    nonrespondents : list, str or dict, optional
        The nodes whose own reports, the ties that they send, are unobserved; or an attribute that
        is true for them; or a dict of those by layer.
    exposure : matrix, list, dict or str, optional
        How long each pair was watched, or how many chances it had: a matrix, one for each layer, a
        dict by layer, or a column of ``dyads``. Its logarithm is an offset, and counts are then
        fitted as rates. A dyad with an exposure of 0 is unobserved.
    max_ties : int, dict, list or str, optional
        The most that a node could name: a number, a dict by layer, a value for each node, or an
        attribute. Results are then for whom a node would name with no cap.
    reverse : layer or list, optional
        Layers whose ties are to be turned round. Each gets a new graph. A fit warns where the
        data suggest this or another of these options; False says that it does not apply.
    ignore : list or True, optional
        Edge attributes that are meant to be unused. Any other that varies is named in a warning.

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
        dyads: Any = None,
        directed: bool | None = None,
        absent: Literal["isolated", "missing"] = "isolated",
        missing: Any = None,
        weight: str | Literal[False] | None = None,
        threshold: float = 0,
        missing_values: Any = None,
        modes: Any = None,
        negative: Literal["layer", "drop", "tie"] | None = None,
        times: Any = None,
        relations: Any = None,
        time_format: str | None = None,
        groups: Any = None,
        impossible: Any = None,
        nonrespondents: Any = None,
        exposure: Any = None,
        max_ties: Any = None,
        reverse: Any = None,
        ignore: Any = None,
    ) -> None:
        options = Options.among(locals() | {"threshold": threshold or None})
        read = read_groups if is_by_group(graphs, options) else read_layers
        self._network = read(graphs, options, tables_of_pairs(options))

    @classmethod
    def from_edgelist(
        cls,
        edges: Any,
        *,
        source: Label | None = None,
        target: Label | None = None,
        layer: Label | list[Label] | None = None,
        layers: Iterable[Label] | None = None,
        weight: Label | None = None,
        threshold: float | None = None,
        nodes: Any = None,
        node_column: Label | None = None,
        dyads: Any = None,
        directed: bool | None = None,
        absent: Literal["isolated", "missing"] = "isolated",
        missing_values: Any = None,
        modes: Any = None,
        negative: Literal["layer", "drop", "tie"] | None = None,
        time: Label | None = None,
        end: Label | None = None,
        period: str | float | None = None,
        time_format: str | None = None,
        groups: Any = None,
        impossible: Any = None,
        nonrespondents: Any = None,
        exposure: Any = None,
        max_ties: Any = None,
        reverse: Any = None,
        ignore: Any = None,
    ) -> Self:
        """Read a table of pandas, polars or Arrow, with the options of ``read``.

        Examples
        --------
        >>> import pandas as pd
        >>> rows = {"from": list("abca"), "to": list("bcab"), "kind": ["x", "x", "x", "y"]}
        >>> Multiplex.from_edgelist(pd.DataFrame(rows), directed=True)
        <Multiplex: 3 nodes, 2 directed layers ('x', 'y'), 4 edges>
        """
        options = Options.among(locals())
        with collector_paused():
            return cls._of(
                with_nodes([headed_records(frame_table(edges, "edges"), 0, options)], options)
            )

    @classmethod
    def from_graph(
        cls,
        graph: Any,
        *,
        layer: Label | list[Label] | None = None,
        weight: Label | None = None,
        threshold: float | None = None,
        nodes: Any = None,
        dyads: Any = None,
        directed: bool | None = None,
        absent: Literal["isolated", "missing"] = "isolated",
        missing_values: Any = None,
        modes: Any = None,
        negative: Literal["layer", "drop", "tie"] | None = None,
        time: Label | None = None,
        end: Label | None = None,
        period: str | float | None = None,
        time_format: str | None = None,
        times: Any = None,
        relations: Any = None,
        groups: Any = None,
        impossible: Any = None,
        nonrespondents: Any = None,
        exposure: Any = None,
        max_ties: Any = None,
        reverse: Any = None,
        ignore: Any = None,
    ) -> Self:
        """Split a NetworkX or igraph graph by its edges' layer, by default in "layer", or time.

        ``graphs`` then holds a new NetworkX graph for each layer. A fit writes its attributes on
        those and on the original. The other options are those of ``read``.

        Examples
        --------
        >>> import networkx as nx
        >>> kin, job = {"tie": "kin"}, {"tie": "job"}
        >>> graph = nx.MultiGraph([(1, 2, kin), (1, 2, job), (2, 3, job)])
        >>> Multiplex.from_graph(graph, layer="tie")
        <Multiplex: 3 nodes, 2 undirected layers ('kin', 'job'), 3 edges>
        """
        options, adapter = Options.among(locals()), adapt(graph)
        if adapter is None:
            raise TypeError(
                f"graph must be a NetworkX or igraph graph, not {type(graph).__name__}."
            )
        if layer is None and time is None:
            options.layer = "layer"
        network = with_nodes([graph_records(adapter, "graph", 0)], options)
        network.parent = graph
        return cls._of(network)

    @classmethod
    def _of(cls, network: Network) -> Self:
        multiplex = cls.__new__(cls)
        multiplex._network = network
        return multiplex

    def __repr__(self) -> str:
        network = self._network
        kind = "directed" if self.directed else "undirected"
        parts = [
            nodes_in_words(network.observed),
            f"{plural(self.n_layers, f'{kind} layer')} ({listing(network.layer_names, 3)})",
            plural(int(network.observed.n_edges.sum()), "edge"),
        ]
        if timeline := network.observed.timeline:
            parts[1] += f" at {plural(len(timeline.times), 'time')}"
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

    @property
    def modes(self) -> list[Label] | None:
        """Each node's mode, or None if they are all of one kind."""
        return self._network.mode_of_each

    @property
    def groups(self) -> list[Label] | None:
        """Each node's group, or None if there are no separate groups."""
        return self._network.kinds_of_each.get("group")

    @property
    def negative_layers(self) -> list[Label]:
        """The names of the layers that were made from negative weights."""
        return [self._network.layer_names[k] for k in self._network.observed.negative]

    @property
    def times(self) -> list[Label] | None:
        """Each layer's time, or None."""
        timeline = self._network.observed.timeline
        return [timeline.times[time] for time in timeline.time_of] if timeline else None

    @property
    def relations(self) -> list[Label] | None:
        """Each layer's relation, or None if they have no times."""
        timeline = self._network.observed.timeline
        return [timeline.relations[x] for x in timeline.relation_of] if timeline else None

    def adjacency(self) -> Floats:
        """Return a (K, n, n) array: 1 for an edge, NaN where unobserved, else 0."""
        return self._network.observed.dense()

    def weights(self) -> Floats:
        """Return a (K, n, n) array like ``adjacency()``, with each edge's weight, summed over
        parallel edges. It is 1 in a layer without weights, and NaN for an edge that alone lacks
        one."""
        return self._network.observed.dense(weighted=True)

    def out_degrees(self) -> Ints:
        """Return the (K, n) numbers of observed edges from each node."""
        return self._network.observed.degrees()

    def in_degrees(self) -> Ints:
        """Return the (K, n) numbers of observed edges to each node."""
        return self._network.observed.degrees(incoming=True)

    def densities(self) -> Floats:
        """Return the (K,) edges over observed dyads, which are never impossible ones."""
        return statistics.densities(self._network.observed)

    def associations(self) -> Floats:
        """Return the (K, K) shares of cells on which two layers' adjacency matrices agree.

        As in the paper, the diagonal's cells count. Those missing from either layer do not.
        """
        return statistics.associations(self._network.observed)

    def overlaps(self) -> pd.DataFrame:
        """Return how much each two layers share: of the dyads tied in either, the share tied in
        both.

        That is Jaccard's index, in a (K, K) table. Dyads missing from either layer do not count.

        Examples
        --------
        >>> import networkx as nx
        >>> mp = Multiplex({"talks": nx.cycle_graph(4), "lends": nx.path_graph(4)})
        >>> float(mp.overlaps().loc["talks", "lends"])
        0.75
        """
        from ..results.tables import overlap_table

        return overlap_table(self._network)

    def degree_correlations(self) -> pd.Series[float]:
        """Return the paper's eight statistics of the correlations between degrees.

        ``out_layers_mean`` is the mean of the (K, K) Pearson correlations between the layers'
        out-degrees, and ``out_nodes_mean`` that of the (n, n) correlations between the nodes'.
        Likewise for ``in`` and for ``sd``. Constant degrees are left out, and degrees are
        scaled up for missing dyads.
        """
        import pandas as pd

        values = statistics.observed_degree_correlations(self._network.observed)
        return pd.Series(values, index=statistics.DEGREE_CORRELATIONS, name="degree correlation")

    def mds_positions(self, dim: int = 2) -> Floats:
        """Return the (n, dim) classical scaling of the layers' average geodesic distances.

        Direction is ignored, and nodes that no path joins are one step beyond the layer's
        longest path. Above 1,500 nodes, distances to 100 pivots stand for all.
        """
        return geodesics.mds_positions(self._network.observed, within_limits("dim", dim))

    def subset(self, *, nodes: Iterable[Label] | None = None, layers: Any = None) -> Self:
        """Return the multiplex on these nodes and layers, in the order given.

        Its fits write their attributes on the same graphs as this one's.
        """
        return self._of(self._network.subset(nodes, layers))

    def fit_lsm(
        self,
        model: str | None = None,
        *,
        dim: int | Literal["auto"] | Iterable[int] = 2,
        layer_positions: bool = False,
        factors: int | Literal["auto"] = 0,
        reciprocity: bool | None = None,
        bonds: bool | None = None,
        signed: bool | None = None,
        drift: bool | None = None,
        persistence: bool | None = None,
        weights: str | bool | Mapping[Any, str | None] | None = None,
        clusters: int | Literal["auto"] | None = None,
        covariates: Any = None,
        priors: Priors | None = None,
        reference_layer: Label | None = None,
        method: Literal["mcmc", "variational", "map"] | None = None,
        draws: int | None = None,
        warmup: int | None = None,
        thin: int | None = None,
        chains: int | None = None,
        max_iterations: int | None = None,
        cores: int | None = None,
        executor: Executor | None = None,
        rng: Seed = None,
        attach: bool = True,
        progress: bool | None = None,
        checkpoint: FilePath | None = None,
    ) -> Fit:
        """Fit a latent space model; by default, the recommended one.

        Parameters
        ----------
        model : str, optional
            Two letters, for the sender and the receiver effect: N for none, C for constant
            over layers, V for varying; or P for pooled, which goes with P or N. For undirected
            data, one letter. By default PP or P, with whichever of the further terms apply.
            ``"auto"`` fits all the paper's models, those without P, returns the best by WAIC,
            and keeps the table as ``fit.comparison``.
        dim : int, "auto" or list of int
            The dimension of the latent space. ``"auto"`` takes as many as help to predict
            hidden dyads, up to 12. Of a list, each is fitted in full, and the best chosen by WAIC.
        layer_positions : bool
            Give each layer its own map, which follows a shared one as far as the data say.
        factors : int or "auto"
            The number of multiplicative factors, for ties between unlike nodes, as from prey to
            predator. ``"auto"`` takes as many as help to predict hidden dyads, from 0 to 8.
        reciprocity : bool, optional
            Let a tie raise the odds of its return. By default on if no model is named.
        bonds : bool, optional
            Let some pairs have a hidden bond that shows in every layer. By default on if no
            model is named.
        signed : bool, optional
            Outside the reference layer, let ties join far nodes as well as near ones, and a bond
            prevent them, as with dislike. By default on if no model is named and the multiplex has
            ``negative_layers``.
        drift, persistence : bool, optional
            For layers in time: let positions and effects move from one time to the next; and let a
            tie raise its own odds in the next wave. By default on if no model is named and the
            multiplex has ``times``.
        weights : {"auto", "lognormal", "count", "ordinal", "rate", False} or dict, optional
            Model the ties' weights too. A dict gives layers their own families, and leaves the
            rest binary. ``"auto"`` chooses from each layer's weights, and is the default if no
            model is named. A layer with a weight on nearly every pair is fitted by those alone.
            A rate is a count with its zeros, and is the default for counts with an ``exposure``.
        clusters : int or "auto", optional
            Draw the positions from a mixture of this many normal clusters, or infer their number,
            from 1 to 50. The mode cannot have them.
        covariates : str, dict or list, optional
            A formula, such as ``"same(office) + sender(log(gdp)) + log(km) * same(bloc)"``, which
            the manual's page on formulas describes. Or a dict, in which each name maps to an (n, n)
            or (K, n, n) array, a DataFrame labelled by node, or ``same``, ``difference``,
            ``sender``, ``receiver`` or ``sociality`` of a node attribute; those five may also come
            as a list. Each is multiplied by its coefficient and *subtracted* from the log-odds,
            like a distance. Any unit will do, and gaps are filled. ``Fit.marginal_effects`` says
            what they do.
        priors : Priors, optional
            By default ``Priors()``.
        reference_layer : name or index, optional
            The layer whose beta is 1; by default the first or, if no model is named, the one that
            says most about distance.
        method : {"mcmc", "variational", "map"}, optional
            Sample the posterior; approximate it, which suits large and sparse networks; or find
            its mode, which has no uncertainty. By default a named model is sampled, and the
            recommended one too if that should converge within about two minutes; otherwise it is
            approximated. The last two choose among models and dims by cross-validation.
        draws, thin : int, optional
            The draws kept from each chain, and the sweeps for each draw. With neither given,
            1,000 are kept, and a run that has not converged goes on with more effort for each,
            within about two minutes' work.
        warmup : int, optional
            Each chain's sweeps of tuning, by default 300, or 195 if the chains settle early. The
            search for modes grows with it.
        chains : int, optional
            The number of chains, which a variational fit runs too; by default 4.
        max_iterations : int, optional
            The optimiser's limit, by default 1,000; or a variational fit's, by default 10,000.
        cores : int, optional
            The number of threads, by default one a core. It does not change the result.
        executor : concurrent.futures.Executor, optional
            Runs the chains, or the fits of a comparison, in place of those threads.
        rng : int or numpy.random.Generator, optional
            The source of randomness.
        attach : bool
            Write ``lsm_*`` node attributes on the graphs; see ``Fit.attach``.
        progress : bool, optional
            Show a progress bar; by default only in a terminal or notebook.
        checkpoint : str or path, optional
            A file in which to keep the work as it is done. If the fit is interrupted or killed, the
            same call goes on from its last round, to the same draws. Delete the file once the fit
            has been saved.

        Warns
        -----
        ConvergenceWarning
            If the fit has not converged.
        DataWarning
            If a covariate or the reference layer may mislead.
        UserWarning
            If the method has no use for an option that was given.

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
        options = FitOptions(
            self._network,
            {"reciprocity": reciprocity, "bonds": bonds, "weights": weights, "clusters": clusters}
            | {"layer_positions": layer_positions, "factors": factors, "signed": signed}
            | {"drift": drift, "persistence": persistence},
            model,
            dim,
            covariates,
            priors,
            reference_layer,
            method,
            draws,
            warmup,
            thin,
            chains,
            max_iterations,
            cores,
            executor,
            progress,
            checkpoint,
        )
        attached = flag("attach", attach)
        explained = self if options.outcomes is self._network else self._of(options.outcomes)
        return Fit(explained, options.fit(rng), attached)._deliver()

    def select_model(
        self,
        *,
        simulations: int = 1000,
        classifier: Literal["quadratic", "linear"] = "quadratic",
        dim: int = 2,
        cores: int | None = None,
        rng: Seed = None,
        progress: bool | None = None,
    ) -> ModelSelection:
        """Guess the model from the degrees, by the paper's heuristic, without fitting any.

        Multiplexes of this size are simulated from each model, and a discriminant classifier
        learns the model from their ``degree_correlations``.

        Parameters
        ----------
        simulations : int
            How many from each model; at least 15.
        classifier : {"quadratic", "linear"}
            The paper's is linear. The quadratic one errs less.
        dim : int
            The dimension of the simulated latent space.
        cores, rng, progress : optional
            As in ``fit_lsm``.

        Warns
        -----
        DataWarning
            If the data are unlike the simulations. ``compare_models`` is then the better guide.

        Examples
        --------
        >>> import multiplex_lsm as ml
        >>> mp, _ = ml.simulate("VN", rng=0)
        >>> mp.select_model(simulations=200, rng=0).best
        'VN'
        """
        observed = self._network.observed
        if observed.groups.names or observed.design.exposed or observed.design.caps is not None:
            raise ValueError(
                "The heuristic cannot allow for groups=, exposure= or max_ties=. Use "
                "compare_models() instead."
            )
        one_of("classifier", classifier, ("quadratic", "linear"))
        return heuristic.select_model(
            self._network.observed,
            within_limits("simulations", simulations, 15),
            classifier,
            within_limits("dim", dim),
            make_rng(rng),
            make_resources(cores, progress),
        )

    def compare_models(
        self,
        models: Iterable[str] | Mapping[Any, Mapping[str, Any]] | None = None,
        *,
        criterion: Literal["waic", "loo", "dic", "cv", "groups", "forecast"] = "waic",
        dim: int | Literal["auto"] | Iterable[int] = 2,
        folds: int | None = None,
        rng: Seed = None,
        **fit_options: Any,
    ) -> pd.DataFrame:
        """Fit several models and rank them. Nothing is attached to the graphs.

        Parameters
        ----------
        models : list of str, "all" or dict, optional
            By default, or with ``"all"``, the recommended model and all of the paper's that apply.
            Under the paper's priors, the default has the paper's models alone. A dict gives each of
            its names the options of ``fit_lsm``, as in ``{"paper": {"model": "VV"}, "full": {}}``;
            they take the place of any given here.
        criterion : {"waic", "loo", "dic", "cv", "groups", "forecast"}
            ``"cv"`` ranks by the log-loss of held-out dyads, and also gives their AUC.
            ``"groups"`` holds out whole groups instead, and so judges what carries over to a new
            one. ``"forecast"`` does the same for the last waves, each from a fit to those before
            it.
        dim : int, "auto" or list of those
            Each model is fitted in each dimension.
        folds : int, optional
            For ``"cv"`` and ``"groups"``; by default 5. For ``"forecast"``, the number of times; by
            default 2.
        rng, **fit_options
            As in ``fit_lsm``.

        Returns
        -------
        pandas.DataFrame
            Indexed by model, best first: the criterion (``waic``, ``loo``, ``dic`` or
            ``log_loss``) and its ``se``; the ``difference`` from the best and its
            ``difference_se``; ``effective_parameters`` or ``auc``; for ``loo``, the number of dyads
            with a ``high_k``; ``dim``; and ``converged``. Fits that treat the weights differently
            are ranked on their ties alone, and a column ``scored_on`` says so.

        Examples
        --------
        >>> import multiplex_lsm as ml
        >>> mp, _ = ml.simulate("CN", n_nodes=20, rng=0)
        >>> list(mp.compare_models(["NN", "CN"], rng=0).index)
        ['CN', 'NN']
        """
        one_of("criterion", criterion, ("waic", "loo", "dic", *HELD_OUT))
        options = FitOptions(self._network, {}, dim=dim).given(
            fit_options, "compare_models", "model"
        )
        n_folds = DEFAULT_FOLDS
        if criterion == "forecast":
            n_folds = min(len(layers_to_forecast(self._network.observed)), DEFAULT_WAVES) or 1
        if folds is not None:
            n_folds = whole_number("folds", folds, 1 if criterion == "forecast" else 2)
        is_idle = folds is not None and criterion not in HELD_OUT
        warn_unused(["folds"] if is_idle else [], 'unless criterion="cv", "groups" or "forecast"')
        # The recommended model cannot take priors that fix an alpha, as the paper's do.
        if models is None and (options.priors or Priors()).reference_alpha is None:
            models = "all"
        candidates = options.candidates(models, generator := make_rng(options.seed(rng)))
        options.warn_of_unused(candidates, OF_EACH_FIT)
        table, *_ = compare(candidates, criterion, n_folds, generator)
        if "high_k" in table and table["high_k"].any():
            where = f" in the fit of {table['high_k'].idxmax()!r}"
            warn(pareto_message(table["high_k"].max(), where), UserWarning)
        if not table["converged"].all():
            warn(
                f"The fits of {listing(table.index[~table['converged']], 9)} have not converged, "
                "so their ranks are uncertain. More draws or iterations may help.",
                ConvergenceWarning,
            )
        return table

    def plot_degree_pairs(self, *, layers: Any = None, fig: Figure | None = None) -> Figure:
        """Draw each layer's degrees against each other's: out-degrees above the diagonal and
        in-degrees below. By default, for the 12 layers with most edges."""
        from ..presentation.layers.degrees import plot_degree_pairs

        return plot_degree_pairs(self._network, layers, fig)
