"""The Fit class."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from ._checks import ConvergenceWarning, plural, warn, whole_number
from ._options import make_resources
from ._types import FilePath, Floats, Label
from .graphs.adapters import IGraphAdapter, adapt
from .graphs.annotation import annotate
from .inference import sampler
from .inference.diagnostics import has_converged
from .io import gephi
from .model.priors import Priors
from .results.convergence import convergence_message
from .results.result import Result

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .multiplex import Multiplex


class Fit:
    """A fitted model, as ``Multiplex.fit_lsm`` returns it.

    Its arrays are read-only, and follow ``multiplex.nodes`` and ``multiplex.layer_names``.
    """

    def __init__(self, multiplex: Multiplex, result: Result) -> None:
        self._multiplex = multiplex
        self._result = result
        self._attached = False

    def _deliver(self, attach: bool) -> Self:
        # In this order, a warning that is turned into an error leaves the graphs untouched.
        if not self.converged:
            warn(convergence_message(self._result), ConvergenceWarning)
        if attach:
            self.attach()
        self._attached = attach
        return self

    def __repr__(self) -> str:
        at, (n_chains, n_draws) = self._result.posterior.layout, self.draws["log_likelihood"].shape
        parts = [f"model {self.model}", f"dim {self.dim}"]
        parts += [plural(at.n_nodes, "node"), plural(at.n_layers, "layer")]
        parts += [plural(at.n_covariates, "covariate")] * bool(at.n_covariates)
        parts += [f"{plural(n_chains, 'chain')} of {plural(n_draws, 'draw')}"]
        return f"<Fit: {', '.join(parts)}, {'converged' if self.converged else 'not converged'}>"

    # What was fitted

    @property
    def multiplex(self) -> Multiplex:
        """The data."""
        return self._multiplex

    @property
    def model(self) -> str:
        """The model's letters."""
        return str(self._result.posterior.code)

    @property
    def dim(self) -> int:
        """The dimension of the latent space."""
        return self._result.posterior.dim

    @property
    def priors(self) -> Priors:
        """The priors."""
        return self._result.posterior.priors

    @property
    def reference_layer(self) -> Label:
        """The name of the layer whose beta is 1."""
        return self._result.network.layer_names[self._result.posterior.reference_layer]

    @property
    def covariate_names(self) -> list[str]:
        """The covariates, in the order of ``coefficients``."""
        return [covariate.name for covariate in self._result.posterior.covariates]

    # Estimates

    @property
    def alpha(self) -> Floats:
        """(K,) posterior means of the layers' intercepts."""
        return self._result.estimates["alpha"]

    @property
    def beta(self) -> Floats:
        """(K,) posterior means of the weights of squared distance."""
        return self._result.estimates["beta"]

    @property
    def coefficients(self) -> Floats:
        """(F,) posterior means. A positive one makes ties less likely."""
        return self._result.estimates["coefficients"]

    @property
    def sender(self) -> Floats | None:
        """(K, n) posterior means of the sender effects, or None."""
        return self._result.estimates.get("sender")

    @property
    def receiver(self) -> Floats | None:
        """(K, n) posterior means of the receiver effects, or None."""
        return self._result.estimates.get("receiver")

    @property
    def sociality(self) -> Floats | None:
        """(K, n) posterior means of an undirected model's effects, or None."""
        return self._result.estimates.get("sociality")

    @property
    def positions(self) -> Floats:
        """(n, dim) typical positions: the mean, unless that lies where few draws do."""
        return self._result.estimates["positions"]

    @property
    def draws(self) -> Mapping[str, Floats]:
        """(chain, draw, ...) arrays for each estimate's name, with positions aligned, and for
        ``"log_likelihood"`` and ``"position_variance"``."""
        return self._result.draws

    def summary(self) -> pd.DataFrame:
        """Mean, sd, 95% interval, R-hat and ESS of alpha, beta, the coefficients and the
        log-likelihood."""
        from .results.tables import summary_table

        return summary_table(self._result)

    def node_table(self, *, layer: Label | None = None) -> pd.DataFrame:
        """Each node's position, effects, their sds, and degrees.

        Degrees are summed over layers and a varying effect has a column for each, as
        ``sender[layer]``, unless one ``layer`` is chosen.
        """
        from .results.tables import node_table

        network = self._result.network
        return node_table(self._result, None if layer is None else network.layer_index(layer))

    def edge_probabilities(self) -> Floats:
        """(K, n, n) posterior mean probabilities, missing dyads included; the diagonal is 0."""
        return self._result.edge_probabilities.copy()

    # Convergence

    @property
    def converged(self) -> bool:
        """Whether R-hat < 1.01 and bulk ESS > 400 for everything in ``summary()``, and
        R-hat < 1.05 for every effect and for the distances between nodes."""
        return has_converged(self._result.sample.checks)

    @property
    def acceptance_rates(self) -> dict[str, float]:
        """The mean acceptance probability, after warm-up, of each move that was tried."""
        tallies = self._result.sample.move_tallies.items()
        return {name: float(accepted / tries) for name, (tries, accepted) in tallies if tries}

    def diagnostics(self) -> pd.DataFrame:
        """R-hat and bulk ESS of every free parameter, and of the distances that mix worst."""
        from .results.tables import diagnostics_table

        return diagnostics_table(self._result)

    def extend(self, draws: int, *, cores: int | None = None, progress: bool | None = None) -> Self:
        """Continue every chain for this many more draws, and return this fit, updated.

        If ``fit_lsm`` wrote attributes on the graphs, they are updated too.
        """
        result = self._result
        longer = sampler.extend(
            result.posterior,
            result.sample,
            whole_number("draws", draws, 1),
            make_resources(cores, progress),
        )
        self._result = replace(result, sample=longer)
        return self._deliver(self._attached)

    # Back to the graphs

    def layout(self, *, axes: tuple[int, int] = (0, 1)) -> dict[Label, Floats]:
        """A NetworkX ``pos`` dict on two axes. With ``dim=1``, the second coordinate is 0."""
        return dict(zip(self._result.network.nodes, self._result.plane(axes), strict=True))

    def igraph_layout(self, graph: Any, *, axes: tuple[int, int] = (0, 1)) -> Any:
        """An ``igraph.Layout`` in this graph's vertex order."""
        import igraph

        adapter = adapt(graph)
        if not isinstance(adapter, IGraphAdapter):
            raise TypeError(f"graph must be an igraph Graph, not a {type(graph).__name__}.")
        rows = [self._result.network.node_index(node, "graph") for node in adapter.nodes()]
        return igraph.Layout(self._result.plane(axes)[rows].tolist(), dim=2)

    def attach(self, graphs: Any = None, prefix: str = "lsm_") -> None:
        """Write the estimates on graphs as node attributes, which are plain floats.

        They are ``lsm_x``, ``lsm_y`` (``lsm_z``, ``lsm_dim4``, ...), ``lsm_position_sd``, and
        ``lsm_sender``, ``lsm_receiver`` or ``lsm_sociality`` with ``_sd`` twins. Those of an
        earlier fit are removed. Nothing else changes.

        Parameters
        ----------
        graphs : list, dict or graph, optional
            A graph for each layer, or a dict by layer name; by default the multiplex's own.
            One graph that stands for no layer gets every layer's varying effects, as
            ``lsm_sender[layer]``.
        prefix : str
            What the attributes' names start with.
        """
        if not isinstance(prefix, str):
            raise TypeError(f"prefix must be a string, not {prefix!r}.")
        network, annotation = self._result.network, self._result.annotation(prefix)
        if graphs is None:
            network.annotate(annotation)
        else:
            annotate(network.match_graphs(graphs), annotation)

    # Figures

    def plot_latent_space(
        self,
        *,
        layer: Any = None,
        color: Any = None,
        size: Any = None,
        labels: Any = None,
        edges: bool = True,
        uncertainty: Any = False,
        highlight: Label | None = None,
        axes: tuple[int, int] = (0, 1),
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the nodes at their positions.

        Parameters
        ----------
        layer : name or list of names, optional
            Whose edges, degrees and effects to show; by default all.
        color, size : str, dict or array, optional
            An effect (``"sender"``), a degree (``"degree"``, ``"out_degree"``,
            ``"in_degree"``), a node attribute, or a value for each node. By default, the
            model's first effect and the degree.
        labels : bool or list of nodes, optional
            By default all of up to 80 nodes, else the 15 largest.
        edges : bool
            Draw the edges.
        uncertainty : bool or list of nodes
            Shade the smallest region that holds 80% of each node's draws, for up to 300 nodes.
        highlight : node, optional
            Draw only this node's outgoing ties, coloured by layer.
        axes : pair of int
            The latent axes to show. With ``dim=1``, nodes are spread out by rank instead.
        ax : matplotlib.axes.Axes, optional
            Where to draw. It is returned.
        """
        from .plotting.space import plot_latent_space

        return plot_latent_space(
            self._result, layer, color, size, labels, edges, uncertainty, highlight, axes, ax
        )

    def plot_layers(
        self,
        *,
        layers: Any = None,
        color: Any = None,
        size: Any = None,
        axes: tuple[int, int] = (0, 1),
        fig: Figure | None = None,
    ) -> Figure:
        """Draw each layer in a panel, on the shared layout. See ``plot_latent_space``."""
        from .plotting.space import plot_layers

        return plot_layers(self._result, layers, color, size, axes, fig)

    # Files

    def write_graphml(
        self,
        path: FilePath,
        *,
        layers: Any = None,
        per_layer: bool = False,
        color: Any = None,
        size: Any = None,
        axes: tuple[int, int] = (0, 1),
    ) -> list[Path]:
        """Write GraphML that opens in Gephi laid out, sized, coloured and labelled.

        Parameters
        ----------
        path : str or path
            The file, which is replaced if it exists.
        layers : name or list of names, optional
            By default all.
        per_layer : bool
            Write a file for each layer, named ``<stem>_<layer>.graphml``.
        color, size, axes : optional
            As in ``plot_latent_space``.

        Returns
        -------
        list of pathlib.Path
            The files written.
        """
        return gephi.export(
            gephi.graphml_lines, self._result, path, layers, per_layer, color, size, axes
        )

    def write_gexf(
        self,
        path: FilePath,
        *,
        layers: Any = None,
        per_layer: bool = False,
        color: Any = None,
        size: Any = None,
        axes: tuple[int, int] = (0, 1),
    ) -> list[Path]:
        """Write GEXF, Gephi's own format, with edges coloured by layer. See ``write_graphml``."""
        return gephi.export(
            gephi.gexf_lines, self._result, path, layers, per_layer, color, size, axes
        )
