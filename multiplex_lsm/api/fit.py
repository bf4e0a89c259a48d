"""The Fit class."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, cast

from ..fitting.options import make_resources, make_rng
from ..inference.draws.futures import Futures
from ..inference.sampler.run import extend
from ..inputs.graphs.adapters import IGraphAdapter, adapt
from ..inputs.graphs.annotation import annotate
from ..inputs.graphs.network import Network
from ..inputs.graphs.newcomers import matched_layers
from ..model.dyads import require_dense
from ..model.priors import Priors
from ..model.timeline import NEEDS_TIMES
from ..outputs import gephi
from ..outputs.archive import fits
from ..outputs.arviz import to_arviz
from ..outputs.atomic import atomic_write
from ..presentation.findings import findings
from ..presentation.methods.paragraph import methods_text
from ..presentation.terms import (
    BondsView,
    ClustersView,
    DriftView,
    FactorsView,
    LayerMapsView,
    WeightsView,
)
from ..presentation.terms.bonds import NO_BONDS
from ..presentation.tools.encodings import Coloring
from ..presentation.tools.markup import FORMATS
from ..results.assessment import goodness, prediction
from ..results.assessment.comparison import NOTE
from ..results.assessment.criteria import (
    Criterion,
    count_unreliable,
    pareto_message,
    pointwise_dic,
    pointwise_loo,
    pointwise_waic,
)
from ..results.assessment.procrustes import overlay
from ..results.convergence import convergence_message
from ..results.partitions import coclustering
from ..results.result import Result
from ..support.checks import (
    ConvergenceWarning,
    finite_number,
    flag,
    one_of,
    warn,
    warn_unused,
    whole_number,
)
from ..support.limits import within_limits
from ..support.types import FilePath, Floats, Ints, Label, Seed
from .forecast import Forecast

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..outputs.explorer.page import Explorer
    from ..results.answers import NodeAnswers, Predictions, Row
    from .multiplex import Multiplex
    from .placement import Placement


class Fit:
    """A fitted model, as ``Multiplex.fit_lsm`` returns it.

    Its arrays are read-only, and follow ``multiplex.nodes`` and ``multiplex.layer_names``.
    After ``method="map"``, the estimates are the posterior mode, there are no sds or intervals,
    and whatever needs draws raises a ValueError that says so. After ``method="variational"``, the
    draws are from a short run that corrects it, and there are no chains to diagnose or extend.
    """

    def __init__(self, multiplex: Multiplex, result: Result, attached: bool) -> None:
        self._multiplex = multiplex
        self._result = result
        self._attached = attached

    def _deliver(self) -> Self:
        # In this order, a warning that is turned into an error leaves the graphs untouched.
        if not self.converged:
            warn(convergence_message(self._result), ConvergenceWarning)
        if self._attached:
            self.attach()
        return self

    def __repr__(self) -> str:
        return f"<Fit: {self._result.description()}>"

    def _repr_html_(self) -> str:
        from ..results.display import as_html

        return f"<p><b>Fit</b>: {self._result.description()}</p>{as_html(self.summary())}"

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
    def method(self) -> str:
        """One of "mcmc", "variational" and "map"."""
        return self._result.method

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
        """The name of each of the ``coefficients``, with its level and layer if it has them."""
        return list(self._result.labels["covariate"])

    @property
    def weight_families(self) -> dict[Label, str | None]:
        """Each layer's family of weights, or None where it is binary."""
        names = self._result.network.layer_names
        families = self._result.posterior.options.get("weights", [None] * len(names))
        return dict(zip(names, families, strict=True))

    @property
    def comparison(self) -> pd.DataFrame | None:
        """The table that chose this fit, after ``fit_lsm("auto")`` or a list of ``dim``; otherwise
        None."""
        from ..results.display import Table

        table = self._result.comparison
        return None if table is None else Table.of(table, [NOTE])

    # Estimates

    @property
    def alpha(self) -> Floats:
        """The (K,) posterior means of the layers' intercepts, with any covariates at 0."""
        return self._result.estimates["alpha"]

    @property
    def beta(self) -> Floats:
        """The (K,) posterior means of the weights of squared distance."""
        return self._result.estimates["beta"]

    @property
    def coefficients(self) -> Floats:
        """The (F,) posterior means in the covariates' own units, averaged over the relations. They
        are subtracted from the log-odds, so a negative one means more ties. To quote an effect, see
        ``marginal_effects``."""
        return self._result.estimates["coefficients"]

    @property
    def sender(self) -> Floats | None:
        """The (K, n) posterior means of the sender effects, or None."""
        return self._result.estimates.get("sender")

    @property
    def receiver(self) -> Floats | None:
        """The (K, n) posterior means of the receiver effects, or None."""
        return self._result.estimates.get("receiver")

    @property
    def sociality(self) -> Floats | None:
        """The (K, n) posterior means of an undirected model's effects, or None."""
        return self._result.estimates.get("sociality")

    @property
    def reciprocity(self) -> Floats | None:
        """The (K,) posterior means of what a returned tie gains in log-odds, or None."""
        return self._result.estimates.get("reciprocity")

    @property
    def bond_strength(self) -> Floats | None:
        """The (K,) posterior means of what a bond adds to the log-odds, or None."""
        return self._result.estimates.get("bond_strength")

    @property
    def bond_shares(self) -> Floats | None:
        """The posterior means of the shares of pairs with no bond, one way and both ways
        (undirected: with none and with one), or None. They say nothing where the strengths are near
        0."""
        return self._result.estimates.get("bond_shares")

    @property
    def weight_intercept(self) -> Floats | None:
        """The (K,) posterior means of the log weight at even odds, or None. Like the next two, it
        is NaN for a layer that has no such parameter."""
        return self._result.estimates.get("weight_intercept")

    @property
    def weight_slope(self) -> Floats | None:
        """The (K,) posterior means of how weights rise with a tie's log-odds, or None."""
        return self._result.estimates.get("weight_slope")

    @property
    def weight_spread(self) -> Floats | None:
        """The (K,) posterior means of the weights' scatter, or None."""
        return self._result.estimates.get("weight_spread")

    @property
    def positions(self) -> Floats:
        """The (n, dim) typical positions: the means, unless they lie where few draws do, or
        together fit the data worse than a draw does."""
        return self._result.estimates["positions"]

    @property
    def layer_positions(self) -> Floats:
        """Each layer's map, turned to match the others, as (K, n, dim). Unless the fit has
        ``layer_positions=True`` or drift, every one is ``positions``."""
        return self._result.layer_maps

    @property
    def position_sharing(self) -> Floats | None:
        """The (K,) correlations of each layer's positions with the shared map's, or None. Where
        layers fall into groups, that map may follow any of them; ``layer_similarity`` is safer."""
        return self._result.estimates.get("position_sharing")

    @property
    def position_memory(self) -> float | None:
        """The correlation of a node's position from one wave to the next, at the median gap between
        waves; or None without drift."""
        return None if (x := self._result.estimates.get("position_memory")) is None else float(x)

    @property
    def effect_memory(self) -> float | None:
        """The correlation from one wave to the next of the part of a node's effects that is a
        layer's own; or None without drift."""
        return None if (x := self._result.estimates.get("effect_memory")) is None else float(x)

    @property
    def persistence(self) -> Floats | None:
        """The (relations,) posterior means of what a tie adds to its next log-odds, or None."""
        return self._result.estimates.get("persistence")

    @property
    def sender_factors(self) -> Floats | None:
        """The (n, R) factors of the senders, or None. With the next two, they give the posterior
        mean of the factors' sum as nearly as R factors can. Each has a root mean square of 1, and
        the largest comes first."""
        return view.summary.senders.T if (view := FactorsView.find(self._result)) else None

    @property
    def receiver_factors(self) -> Floats | None:
        """The (n, R) factors of the receivers, or None. Undirected, they are the senders'."""
        return view.summary.receivers.T if (view := FactorsView.find(self._result)) else None

    @property
    def factor_weights(self) -> Floats | None:
        """The (K, R) weights of the factors' products in each layer, or None."""
        return view.summary.weights if (view := FactorsView.find(self._result)) else None

    @property
    def axis_shares(self) -> Floats:
        """Each axis's share of the squared distances, as (dim,). The axes are in that order."""
        return self._result.axis_shares

    def layer_similarity(self) -> pd.DataFrame:
        """Return the correlation between each two layers' squared distances, as a posterior mean: 1
        for the same map, and about 0 for unrelated ones. It needs ``layer_positions=True`` or
        drift."""
        return LayerMapsView.of_any_maps(self._result).similarity()

    def movers(self, top: int = 10) -> pd.DataFrame:
        """Return the nodes whose place differs most between layers. It needs
        ``layer_positions=True``.

        ``shift`` is the distance between a node's places in ``layer`` and ``other_layer``, over the
        maps' radius, and ``uncertainty`` what noise alone would give. Only layers in which the node
        has a tie count. With drift, it is between a ``time`` and an ``other_time``, and ``clear``
        says whether the node moved more than chance would have it.
        """
        view = DriftView.find(self._result) or LayerMapsView.of(self._result)
        return view.movers(whole_number("top", top, 1))

    @property
    def draws(self) -> Mapping[str, Floats]:
        """The (chain, draw, ...) arrays for each estimate's name, with positions aligned, and for
        ``"log_likelihood"`` and ``"position_variance"``. A pooled effect also has its c and t, as
        ``"sender_shared"`` and ``"sender_own"``; a second mode's are ``"sender_second_shared"`` and
        so on.

        With covariates, ``"layer_coefficients"`` has each layer's, as (K, covariate). With weights
        too, ``"weight_coefficients"`` has their whole effect on the log weight, where positive
        means heavier ties. For a logged covariate in a lognormal layer, that is an elasticity.
        ``"donors"`` has the node whose value fills each gap of ``same`` and ``difference``, in the
        order of the covariates and then of the nodes. ``"factor_u"``, ``"factor_v"`` and
        ``"factor_w"`` are not aligned: only the sum of their products has a meaning.
        """
        return self._result.draws

    def findings(self) -> str:
        """Return the results in plain sentences, covariates first, with a blank line between
        paragraphs.

        Each finding comes with its uncertainty, and one that lacks evidence gives way to "no clear
        sign of". The report and the command have the same text.
        """
        return findings(self._result)

    def methods_text(self, format: Literal["text", "markdown", "latex"] = "text") -> str:
        """Return a methods paragraph for this fit: its model, priors, method, seed, diagnostics and
        version, and whom to cite. Names are escaped to suit the ``format``."""
        one_of("format", format, FORMATS)
        return methods_text(self._result, format)

    def summary(self) -> pd.DataFrame:
        """Return the mean, sd, 95% interval, R-hat and ESS of all but the nodes' parameters, and of
        the log-likelihood. Beyond the paper's models, a last column gives each row's
        ``meaning``."""
        from ..results.tables import summary_table

        return summary_table(self._result)

    def marginal_effects(
        self,
        outcome: Literal["tie", "weight", "rate"] = "tie",
        kind: Literal["direct", "overall"] = "direct",
        by: Literal["relation", "layer", "group"] | None = "relation",
        steps: Mapping[str, float] | None = None,
    ) -> pd.DataFrame:
        """Return what each covariate does to an outcome, on average over the observed dyads.

        An indicator is set at 0 and then at 1, and a level of a category against the first. Any
        other covariate is left as it is, and then raised by one step. With a formula, the rows are
        the variables behind its terms, and all the terms that a variable is in move with it.

        Parameters
        ----------
        outcome : {"tie", "weight", "rate"}
            The probability of a tie; the expected weight of the observed ties; or the expected
            weight of any dyad, with zeros counted. Only layers that model the outcome have rows.
        kind : {"direct", "overall"}
            A direct effect holds every node's position and effects fixed. An overall effect
            includes what goes through them, and is what an ordinary regression finds. Its interval
            allows for having sampled these nodes.
        by : {"relation", "layer", "group", None}
            A relation is a layer or, with times, all its waves. None gives one row for all layers,
            and ``"group"`` one such row for each separate group.
        steps : dict, optional
            By covariate or variable: an amount to add or, as in ``"*0.5"``, a multiplier. The
            default is a round number near the sd. A variable that enters only through logarithms
            is doubled.

        Returns
        -------
        pandas.DataFrame
            Indexed by covariate, and then as ``by`` says. It has the ``step``; the averages
            ``before`` and ``after``; their ``difference``, with its ``2.5%`` and ``97.5%``; and
            their ``ratio``, with ``ratio_2.5%`` and ``ratio_97.5%``. A mode has NaN for intervals.
            If any variable is multiplied, a last column has the ``multiplier``.
        """
        from ..results.effects.tables import marginal_table

        return marginal_table(self._result, outcome, kind, by, steps)

    def compare_effects(
        self,
        covariate: str,
        *,
        outcome: Literal["tie", "weight", "rate"] = "tie",
        kind: Literal["direct", "overall"] = "direct",
    ) -> pd.DataFrame:
        """Return whether a covariate matters more in one relation than in another.

        Returns
        -------
        pandas.DataFrame
            Indexed by each two relations, in their order. It has the ``ratio`` of their ratios in
            ``marginal_effects``, its ``2.5%`` and ``97.5%``, and the ``probability`` that the
            first's is the larger.
        """
        from ..results.effects.tables import comparison_table

        return comparison_table(self._result, covariate, outcome, kind)

    def mixing_table(
        self,
        attribute: Label | None = None,
        *,
        outcome: Literal["tie", "weight", "rate"] = "tie",
        kind: Literal["direct", "overall"] = "direct",
        by: Literal["relation", "layer"] | None = "relation",
    ) -> pd.DataFrame:
        """Return the average outcome for each pair of levels of a formula's ``mix(attribute)``.

        The attribute may be left out if there is one mix. The rest is as in ``marginal_effects``.

        Returns
        -------
        pandas.DataFrame
            Indexed as ``by`` says, and then by the ``source``'s and the ``target``'s level. It has
            the ``average``, were every observed dyad of those levels, and its ``2.5%`` and
            ``97.5%``; the ``observed`` average of the dyads that are; and their ``count``.
        """
        from ..results.effects.tables import mixing_table

        return mixing_table(self._result, attribute, outcome, kind, by)

    def covariate_effects(self) -> pd.DataFrame:
        """Return each covariate's odds ratios for one unit. Above 1 means more ties.

        The first is for given positions, effects, bonds and returned ties, so it cannot be applied
        to a density or compared between studies; ``marginal_effects`` can. The overall one is what
        an ordinary logistic regression with an intercept for each layer finds. Layers that are
        fitted by their weights alone are left out of both.

        Returns
        -------
        pandas.DataFrame
            Indexed by ``covariate_names``: the posterior median ``odds_ratio``, its ``2.5%`` and
            ``97.5%``, and ``overall_odds_ratio``, ``overall_2.5%`` and ``overall_97.5%``. A mode
            has NaN for the intervals.
        """
        from ..results.effects.tables import odds_table

        return odds_table(self._result)

    # maketables' ETable looks for these, and shows the coefficients in a regression's sign.

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        from ..presentation.covariates.regression import plug_in_table

        return plug_in_table(self._result)

    @property
    def __maketables_var_labels__(self) -> dict[str, str]:
        from ..presentation.covariates.changes import term_label

        return {x.name: term_label(x) for x in self._result.posterior.covariates}

    @property
    def __maketables_depvar__(self) -> str:
        from ..presentation.covariates.regression import leading_outcome

        return "Log-odds of a tie" if leading_outcome(self._result) == "tie" else "Log weight"

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        return ["Nodes", "Dyads", "Ties"]

    def __maketables_stat__(self, key: str) -> str | None:
        from ..presentation.covariates.regression import size_rows

        return size_rows(self._result, tuple(range(self.multiplex.n_layers))).get(key)

    def node_table(self, *, layer: Label | None = None, attributes: bool = False) -> pd.DataFrame:
        """Return each node's position, effects, their sds, and degrees.

        Degrees are summed over layers and a varying effect has a column for each, as
        ``sender[layer]``, unless one ``layer`` is chosen. ``attributes`` adds the nodes' own,
        last; one whose name is taken becomes ``name (attribute)``.
        """
        from ..results.tables import node_table

        network = self._result.network
        place = None if layer is None else network.layer_index(layer)
        return node_table(self._result, place, flag("attributes", attributes))

    def effect_types(self, *, threshold: float = 0.25) -> pd.DataFrame:
        """Return which of the paper's types of effect each layer of a pooled model has.

        Parameters
        ----------
        threshold : float
            An sd of the nodes' effects, in log-odds, under which they count as absent.

        Returns
        -------
        pandas.DataFrame
            Indexed by layer. ``sender`` and ``receiver``, or ``sociality``, hold the likeliest of
            "N" (none), "C" (a pattern common to layers) and "V" (one of the layer's own).
            ``sender_N``, ``sender_C``, ``sender_V`` and so on are their posterior probabilities.
            A second mode has its own columns, as ``sender_second``.
            A note says so if the fit may have taken a "V" for a "C", as a mode does.
        """
        from ..results.nodes.effect_types import effect_types

        return effect_types(self._result, finite_number("threshold", threshold, positive=True))

    def edge_probabilities(
        self, *, given_pair: bool = True, covariates: Mapping[Any, Any] | None = None
    ) -> Floats:
        """Return the (K, n, n) posterior mean probabilities, missing dyads included; the diagonal
        and impossible dyads are 0.

        With reciprocity or bonds, each is conditional on the observed ties between those two
        nodes, the other way and in the other layers, and never on the dyad itself.
        ``given_pair=False`` leaves those out. A negative tie's is 0 where a positive one was
        observed, unless ``given_pair=False``.

        ``covariates`` asks what would happen under other values, while positions and effects are
        held. By a covariate's name, give a matrix, or one number for all dyads. By the name of a
        node attribute, give a dict with some nodes, a list with all, or one value for all. The
        pair's observed ties belong to the old values, so they are then left out.
        """
        given_pair = flag("given_pair", given_pair) and covariates is None
        return self._result.supposing(covariates).mean_chances(given_pair)[:-1].copy()

    def bond_probabilities(self, pairs: Any = None) -> Floats:
        """Return the posterior probability of a bond from source to target, for each of these pairs
        of nodes; by default for all, as (n, n).

        Warns
        -----
        UserWarning
            If there is no clear sign of bonds. The probabilities then say nothing.
        """
        result, view = self._result, BondsView.of(self._result)
        if pairs is None:
            found = result.mean_chances()[-1].copy()
        else:
            found = result.bond_chances(result.network.pair_indices(pairs, "pairs"))
        if not view.is_clear:
            warn(
                f"{NO_BONDS} in this fit, so these probabilities mostly repeat the prior, and do "
                "not show which pairs are close.",
                UserWarning,
            )
        return found

    # Who matters, and what the map means

    def ranks(
        self, of: Literal["sender", "receiver", "sociality", "dominance"], layer: Any = None
    ) -> NodeAnswers:
        """Return each node's rank by an effect, with its uncertainty. The highest comes first.

        Parameters
        ----------
        of : {"sender", "receiver", "sociality", "dominance"}
            Dominance is the sender effect less the receiver effect. It is the hierarchy, where
            ties run from winner to loser.
        layer : name or list of names, optional
            The layers, or relations, over which the effect is averaged; by default all.

        Returns
        -------
        pandas.DataFrame
            Indexed by node: the median ``rank``, which is 1 for the highest; its ``2.5%`` and
            ``97.5%``; and the probability of being ``first``. With groups or two modes, a node is
            ranked within its own. The table's ``attach()`` writes it on the graphs.
        """
        from ..results.nodes.ranks import rank_table

        return rank_table(self._result, of, self._result.network.layers_called(layer))

    def node_statistic(
        self,
        function: Callable[[Any], Any],
        layer: Any = None,
        of: Literal["completed", "replicated"] = "completed",
        rng: Seed = None,
        *,
        simulations: int = 200,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> NodeAnswers:
        """Return any statistic of the nodes, such as a centrality, with its uncertainty.

        Parameters
        ----------
        function : callable
            It takes a NetworkX graph, with the nodes' attributes, and returns a number for each
            node, as ``networkx.betweenness_centrality`` does.
        layer : name or list of names, optional
            By default, all but those of dislike. One layer's graph has any weights that were
            modelled. That of several has a tie wherever any of them does, and no weights.
        of : {"completed", "replicated"}
            A completed network is the observed one, with its unobserved dyads filled in. Its
            interval is for what you did not see, so it has no width if you saw everything. A
            replicated one has all its ties drawn afresh. Its interval is for what would happen if
            they formed again.
        simulations : int
            The number of such networks.
        rng, executor, progress : optional
            As in ``Multiplex.fit_lsm``. An executor's workers apply the function.

        Returns
        -------
        pandas.DataFrame
            Indexed by node: the value in the ``observed`` graph, and the ``median``, ``2.5%`` and
            ``97.5%`` over the networks. The table's ``attach()`` writes it on the graphs.
        """
        work = simulations, rng, executor, progress
        return cast("NodeAnswers", self._statistic(function, layer, of, *work, of_nodes=True))

    def graph_statistic(
        self,
        function: Callable[[Any], Any],
        layer: Any = None,
        of: Literal["completed", "replicated"] = "completed",
        rng: Seed = None,
        *,
        simulations: int = 200,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> pd.Series[float]:
        """Return the ``observed`` value, ``median``, ``2.5%`` and ``97.5%`` of a function that
        returns one number, as ``networkx.transitivity`` does. See ``node_statistic``."""
        work = simulations, rng, executor, progress
        return cast("Row", self._statistic(function, layer, of, *work, of_nodes=False))

    def _statistic(
        self,
        function: Callable[[Any], Any],
        layer: Any,
        of: str,
        simulations: int,
        rng: Seed,
        executor: Executor | None = None,
        progress: bool | None = None,
        of_nodes: bool | None = None,
    ) -> NodeAnswers | Row:
        from ..results.nodes.statistics import statistic

        result = self._result
        count = within_limits("simulations", simulations)
        layers = result.network.layers_called(layer)
        if layer is None:
            layers = [k for k in layers if k not in result.negative_layers] or layers
        resources = make_resources(None, progress, executor)
        return statistic(result, function, layers, of, count, make_rng(rng), resources, of_nodes)

    def variance_shares(self, *, intervals: bool = False) -> pd.DataFrame:
        """Return how much of the variation between dyads each part of the model accounts for.

        Returns
        -------
        pandas.DataFrame
            A row for each layer, which adds up to 1. Its columns are the typical shares of
            ``sender`` and ``receiver``, or ``sociality``; ``distance``; any ``covariates`` and
            further terms; and the logistic ``noise``. Each is that part's variance over the
            observed dyads, in log-odds, over the sum of them all. With ``intervals``, there is a
            row for each layer and part, with the ``share`` and its ``2.5%`` and ``97.5%``.
        """
        from ..results.variance_table import share_table

        return share_table(self._result, flag("intervals", intervals))

    def attribute_fit(
        self, attributes: Any = None, *, layer: Any = None, rng: Seed = 0
    ) -> pd.DataFrame:
        """Return how much of each node attribute's variance the positions explain.

        Parameters
        ----------
        attributes : name, list or dict, optional
            By default, all that can be used. Text and a few whole numbers count as categories. A
            dict says of each whether it is categorical, as in ``{"grade": False}``.
        layer : name, optional
            Whose map to use, if the layers have their own.
        rng : optional
            For the shuffles.

        Returns
        -------
        pandas.DataFrame
            Indexed by attribute: the posterior median ``share``, and its ``2.5%`` and ``97.5%``;
            the mean share when the attribute is ``shuffled`` among the nodes, the ``shuffled_95%``
            that one shuffle in twenty exceeds, and the ``p_value`` that they give; and the ``kind``
            of attribute that it was taken for.
        """
        from ..results.nodes.attribute_fit import attribute_table
        from ..results.nodes.attributes import chosen_attributes

        layers = self._result.network.layers_called(layer)
        chosen = chosen_attributes(self._result, attributes, layers)
        return attribute_table(self._result, chosen, layers, make_rng(rng))

    def predict_attribute(
        self, name: Label, *, categorical: bool | None = None, rng: Seed = 0
    ) -> Predictions:
        """Predict an attribute for the nodes that lack it, from their places, ties and effects.

        Parameters
        ----------
        name : str
            The node attribute. A node lacks it if it has no value, None or NaN.
        categorical : bool, optional
            By default, text and a few whole numbers count as categories.
        rng : optional
            For the folds of the cross-validation.

        Returns
        -------
        pandas.DataFrame
            Indexed by those nodes. For categories, it has a column of probabilities for each level.
            For a quantity, it has the ``value`` and its ``2.5%`` and ``97.5%``. The table's
            ``score`` is the cross-validated accuracy or R² on the other nodes, and its ``baseline``
            is that of the commonest level or the mean. Its ``attach()`` writes it on the graphs.
        """
        from ..results.nodes.attributes import Attribute
        from ..results.nodes.predict_attribute import prediction_table

        attribute = Attribute.of(self._result, name, categorical)
        return prediction_table(self._result, attribute, make_rng(rng))

    # Clusters

    @property
    def clusters(self) -> Ints | None:
        """Each node's cluster, as (n,) numbers from 0 for the largest, or None. It is one partition
        that sums up the draws, whatever their labels."""
        return view.clustering.labels if (view := ClustersView.find(self._result)) else None

    @property
    def cluster_probabilities(self) -> Floats | None:
        """The (n, G) posterior probabilities that each node is in each of those clusters, or
        None."""
        return view.clustering.probabilities if (view := ClustersView.find(self._result)) else None

    @property
    def cluster_counts(self) -> pd.Series[float] | None:
        """The posterior probability of each number of clusters, or None."""
        return view.count_table() if (view := ClustersView.find(self._result)) else None

    def coclustering(self) -> Floats:
        """Return the (n, n) posterior probabilities that two nodes share a cluster."""
        labels = ClustersView.of(self._result).label_draws
        require_dense(1, labels.shape[1])
        return coclustering(labels)

    def cluster_densities(self) -> pd.DataFrame:
        """Return each layer's density ``within`` and ``between`` the clusters, and their ``ratio``,
        which is high for a layer that follows the groups."""
        return ClustersView.of(self._result).density_table()

    def communities(self, graph: Any = None) -> list[set[Label]]:
        """Return the clusters as sets of nodes, largest first, as ``networkx.community`` gives
        them.

        For a ``graph`` that lacks some of the nodes, they are cut down to those that it has.
        """
        labels = ClustersView.of(self._result).clustering.labels
        nodes = self._result.network.nodes
        found: list[set[Label]] = [set() for _ in range(labels.max() + 1)]
        for row in range(len(nodes)) if graph is None else self._rows(graph, False):
            found[labels[row]].add(nodes[row])
        return [members for members in found if members]

    def igraph_clustering(self, graph: Any) -> Any:
        """Return an ``igraph.VertexClustering`` of this graph's vertices."""
        labels = ClustersView.of(self._result).clustering.labels[self._rows(graph, True)]
        import igraph  # Whoever has such a graph has installed it.

        return igraph.VertexClustering(graph, labels.tolist())

    def _rows(self, graph: Any, of_igraph: bool) -> list[int]:
        adapter = adapt(graph)
        if adapter is None or (of_igraph and not isinstance(adapter, IGraphAdapter)):
            kind = "an igraph Graph" if of_igraph else "a NetworkX or igraph graph"
            raise TypeError(f"graph must be {kind}, not a {type(graph).__name__}.")
        return [self._result.network.node_index(node, "graph") for node in adapter.nodes()]

    # Convergence

    @property
    def converged(self) -> bool:
        """Whether independent attempts agree.

        For the sampler, R-hat is under 1.01 and bulk ESS over 400 for everything in ``summary()``,
        and R-hat is under 1.05 for every effect and for the distances between nodes. A variational
        fit needs R-hat under 1.1 and ESS over 50 for the summary alone or, above five million
        dyads, two starts that find one solution. For a mode, the gradient, or the gain from 50
        iterations, has fallen under its tolerance.
        """
        return self._result.converged

    @property
    def acceptance_rates(self) -> dict[str, float]:
        """The mean acceptance probability, after warm-up, of each move that was tried."""
        tallies = self._result.sample.move_tallies.items()
        return {name: float(accepted / tries) for name, (tries, accepted) in tallies if tries}

    def diagnostics(self) -> pd.DataFrame:
        """Return the R-hat and bulk ESS of every free parameter, and of the distances that mix
        worst."""
        from ..results.tables import diagnostics_table

        return diagnostics_table(self._result)

    def solutions(self) -> pd.DataFrame:
        """Return the separate solutions that the fit has found, the main one first. Most fits have
        one.

        The draws, and so every estimate and interval, cover all those that matter.

        Returns
        -------
        pandas.DataFrame
            A row for each: its ``weight``, which is its share of the posterior if the fit has
            converged, and otherwise only of the draws; the ``draws`` and ``chains`` that lie in it;
            its mean ``log_likelihood``; and the quantities in which it ``differs`` most from the
            first. A solution that a search reached, but that weighs next to nothing, has no draws.
        """
        from ..results.tables import solutions_table

        return solutions_table(self._result)

    def extend(
        self,
        draws: int,
        *,
        cores: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> Self:
        """Continue every chain for this many more draws, and return this fit, updated.

        If ``fit_lsm`` wrote attributes on the graphs, they are updated too.
        """
        result = self._result
        longer = extend(
            result.posterior,
            result.sample,
            within_limits("draws", draws),
            make_resources(cores, progress, executor),
        )
        self._result = replace(result, outcome=longer)
        return self._deliver()

    # Predicting and checking

    def predict(
        self,
        pairs: Any,
        layer: Label | None = None,
        *,
        given_pair: bool = True,
        covariates: Mapping[Any, Any] | None = None,
    ) -> Floats:
        """Return the posterior mean probability of a tie for each (source, target) pair of nodes.

        ``layer`` may be left out if there is only one. ``given_pair`` and ``covariates`` are as in
        ``edge_probabilities``.
        """
        dyads = self._dyads(pairs, layer, "predict")
        given_pair = flag("given_pair", given_pair) and covariates is None
        return self._result.supposing(covariates).predict(*dyads, given_pair=given_pair)[0]

    def _dyads(self, pairs: Any, layer: Label | None, caller: str) -> tuple[int, Ints]:
        network = self._result.network
        return network.only_layer(layer, caller), network.pair_indices(pairs, "pairs")

    def predict_weights(
        self, pairs: Any, layer: Label | None = None, *, covariates: Mapping[Any, Any] | None = None
    ) -> pd.DataFrame:
        """Return the ``median``, ``mean``, ``2.5%`` and ``97.5%`` of the weight of each (source,
        target) pair of nodes, given that there is a tie. ``covariates`` is as in
        ``edge_probabilities``."""
        view = WeightsView.of(self._result.supposing(covariates))
        return view.predict(*self._dyads(pairs, layer, "predict_weights"))

    def weight_residuals(self, *, layer: Any = None) -> pd.DataFrame:
        """Return each weighted tie, from the most surprisingly heavy to the most surprisingly
        light.

        ``expected_weight`` is the predictive mean. ``residual`` is the normal score of the
        ``weight`` in its predictive distribution, so that about 1 in 40 is above 2 in any family.
        """
        layers = self._result.network.layer_indices(layer, "layer")
        return WeightsView.of(self._result).residual_table(layers)

    def likely_edges(
        self,
        n: int = 20,
        *,
        layer: Any = None,
        among: Literal["absent", "missing", "both"] = "both",
    ) -> pd.DataFrame:
        """Return the ``n`` likeliest ties that were not observed, with 95% intervals.

        Parameters
        ----------
        n : int
            How many.
        layer : name or list of names, optional
            By default all in which anything was observed.
        among : {"absent", "missing", "both"}
            Dyads observed to have no edge, dyads not observed, or both.
        """
        one_of("among", among, ("absent", "missing", "both"))
        layers = self._result.network.layer_indices(layer, "layer")
        if layer is None:
            layers = [k for k in layers if self._result.posterior.observed.n_observed[k]]
        return prediction.likely_edges(self._result, whole_number("n", n, 1), layers, among)

    def simulate(
        self, *, covariates: Mapping[Any, Any] | None = None, rng: Seed = None
    ) -> Multiplex:
        """Return a new multiplex on the same nodes, with any weights, from one draw of the
        posterior. ``covariates`` is as in ``edge_probabilities``."""
        network = self._result.network
        result = self._result.supposing(covariates)
        ties = goodness.replicate(result, make_rng(rng), keep_missing=False)
        return self._multiplex._of(Network(network.nodes, network.layer_names, ties))

    def forecast(
        self, steps: int = 1, *, covariates: Mapping[Any, Any] | None = None, rng: Seed = 0
    ) -> Forecast:
        """Forecast each relation's wave that many median gaps after the last time.

        Positions and effects drift on, and ties feed the next wave's. The density stays level, or
        follows a clear trend, and the layers' other parameters are those of recent waves. A wave
        that is odd, or only partly covered, counts for little. Covariates stay as they last were,
        unless ``covariates`` gives the coming values, for all the steps, as in
        ``edge_probabilities``. A lagged term reads the last waves until it passes them.
        ``rng`` is for the 400 futures that are averaged.
        """
        result = self._result
        if result.network.observed.timeline is None:
            raise ValueError(f"A forecast {NEEDS_TIMES}")
        scenario = result.supposing(covariates).posterior
        count = within_limits("steps", steps)
        futures = Futures(result.posterior, result.pooled, count, make_rng(rng), scenario)
        return Forecast(result, futures, self._multiplex._of)

    def place(
        self,
        graphs: Any,
        *,
        nodes: Iterable[Label] | None = None,
        absent: Literal["isolated", "missing"] = "isolated",
        missing: Any = None,
        weight: str | Literal[False] | None = None,
        missing_values: Any = None,
        modes: Any = None,
        covariates: Mapping[Any, Any] | None = None,
        layer: Label | None = None,
        cores: int | None = None,
        rng: Seed = 0,
        progress: bool | None = None,
    ) -> Placement:
        """Place new nodes on this map, which does not change.

        Parameters
        ----------
        graphs : layers in any form that ``Multiplex`` takes, or a Multiplex
            With old nodes and new. Only ties with a new end are read. A dict may have just some of
            the layers, and the rest are then unobserved. Direction, the threshold and negative
            weights are treated as in the fit. With times, a new node is unobserved until the first
            wave in which it has a tie, or is in a graph that is given here.
        absent : {"isolated", "missing"}
            Whether a node that a given layer lacks, old or new, has no ties with the new nodes
            there, or is unobserved.
        nodes, missing, weight, missing_values, modes : optional
            As in ``Multiplex``. A mode that is not marked is taken from the node's ties.
        covariates : dict, optional
            By the fit's names. A matrix covariate needs a DataFrame labelled by node, or an array
            in the order of the nodes of ``graphs``. The others are read from the graphs' node
            attributes, or from a dict by node.
        layer : name, optional
            As in ``node_table``.
        cores, rng, progress : optional
            As in ``Multiplex.fit_lsm``.

        Returns
        -------
        Placement
            A table like ``node_table()`` for the new nodes, which can also annotate the graphs,
            draw them, and give their likeliest ties.

        Examples
        --------
        >>> import networkx as nx
        >>> import multiplex_lsm as ml
        >>> fit = ml.Multiplex(nx.karate_club_graph(), weight=False).fit_lsm("C", rng=0)
        >>> placed = fit.place(nx.Graph([("new", 0), ("new", 4), ("new", 6)]))
        >>> list(placed.columns)
        ['x', 'y', 'position_sd', 'sociality', 'sociality_sd', 'degree']
        """
        from ..fitting.placing import place_newcomers, read_newcomers
        from .placement import Placement

        result = self._result
        resources = make_resources(cores, progress)
        shown = None if layer is None else result.network.layer_index(layer)
        options = {"nodes": nodes, "missing": missing, "weight": weight, "modes": modes}
        given = read_newcomers(result, graphs, options | {"missing_values": missing_values})
        was_read = given is getattr(graphs, "_network", None)
        is_part = was_read and {*given.layer_names} <= {*result.network.layer_names}
        layers = matched_layers(result.network, given, is_part or isinstance(graphs, Mapping))
        found = place_newcomers(
            result, given, layers, absent, not was_read, covariates, rng, resources
        )
        sources = [(k, given.sources[x]) for k, x in layers.items() if x is not None]
        targets = [*sources, (None, given.parent)]
        return Placement._of(found, shown, [(k, x) for k, x in targets if x is not None])

    def waic(self) -> Criterion:
        """Return the widely applicable information criterion over dyads, on the deviance scale."""
        return Criterion._from_pointwise(*pointwise_waic(self._result))

    def loo(self) -> Criterion:
        """Return leave-one-out cross-validation over dyads, on the deviance scale, by
        Pareto-smoothed importance sampling.

        Warns
        -----
        UserWarning
            If any dyad's Pareto k is above 0.7, or a lower limit with under 2,200 draws.
        """
        terms, penalty, pareto_k = pointwise_loo(self._result)
        if count := count_unreliable(self._result, pareto_k):
            warn(pareto_message(count, f" of {len(pareto_k):,}"), UserWarning)
        return Criterion._from_pointwise(terms, penalty, pareto_k)

    def dic(self) -> Criterion:
        """Return the deviance information criterion, with the reported estimates as the plug-in."""
        return Criterion._from_pointwise(*pointwise_dic(self._result))

    def goodness_of_fit(self, *, simulations: int = 200, rng: Seed = None) -> pd.DataFrame:
        """Compare each layer with layers simulated from the posterior.

        Returns
        -------
        pandas.DataFrame
            A row for each ``layer`` and ``statistic``: density, reciprocity, transitivity or,
            between two modes, four-cycles; mean association with the other layers, and the share of
            degrees and of geodesic distances at each ``level``; with weights, their quantiles and
            those of the nodes' strengths. The columns give the ``observed`` value, the
            simulations' ``mean`` and 95% range, and a two-sided ``p_value``. Where the observed
            value is outside that range, ``advice`` names an option that mends it or, failing that,
            says how large the miss is and what it bears on.
        """
        from ..results.display import GoodnessTable

        count = within_limits("simulations", simulations)
        table = goodness.goodness_table(self._result, count, make_rng(rng))
        return GoodnessTable.of(table.drop(columns="beyond"))

    def procrustes(self, reference: Any) -> float:
        """Return the Procrustes correlation, from 0 to 1, of the positions with other coordinates.

        ``reference`` is an (n, d) array, a dict or DataFrame by node, or another fit. Nodes
        that it lacks are left out.
        """
        return overlay(self._result.network, self.positions, reference).correlation

    # Back to the graphs

    def layout(self, layer: Any = None, *, axes: tuple[int, int] = (0, 1)) -> dict[Label, Floats]:
        """Return a NetworkX ``pos`` dict on two axes, of the shared map or of a layer's own. With
        ``dim=1``, the second coordinate is 0. Any groups are set side by side."""
        return dict(zip(self._result.network.nodes, self._plane(layer, axes), strict=True))

    def igraph_layout(
        self, graph: Any, layer: Any = None, *, axes: tuple[int, int] = (0, 1)
    ) -> Any:
        """Return the positions of ``layout`` as an ``igraph.Layout``, in the order of a graph's
        vertices."""
        points = self._plane(layer, axes)[self._rows(graph, True)]
        import igraph  # Whoever has such a graph has installed it.

        return igraph.Layout(points.tolist(), dim=2)

    def _plane(self, layer: Any, axes: tuple[int, int]) -> Floats:
        index = None if layer is None else self._result.network.layer_index(layer, "layer")
        return self._result.plane(axes, index)

    def attach(self, graphs: Any = None, prefix: str = "lsm_") -> None:
        """Write the estimates on graphs as node attributes, which are plain numbers.

        They are ``lsm_x``, ``lsm_y`` (``lsm_z``, ``lsm_dim4``, ...), ``lsm_position_sd``, and
        ``lsm_sender``, ``lsm_receiver`` or ``lsm_sociality`` with ``_sd`` twins; and
        ``lsm_cluster`` and ``lsm_cluster_probability``; and ``lsm_sender_factor1``, and so on, or
        ``lsm_factor1``. Those of an earlier fit are removed.
        Nothing else changes. A layer with a map of its own gets that one.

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
        network = self._result.network
        annotation = self._result.annotation(prefix)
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
        categorical: bool | None = None,
        size: Any = None,
        labels: Any = None,
        edges: bool = True,
        uncertainty: Any = False,
        highlight: Label | None = None,
        arrows: Any = None,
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
            ``"in_degree"``), ``"cluster"``, ``"mode"``, a node attribute, or a value for each node.
            By default, the cluster or else the model's first effect, and the degree.
        categorical : bool, optional
            Whether the colour's numbers are codes for categories. By default they are, if they are
            at most twelve whole numbers that nodes share. Signed quantities diverge about 0.
        labels : bool or list of nodes, optional
            By default all of up to 80 nodes, else the 15 largest.
        edges : bool
            Draw the edges.
        uncertainty : bool or list of nodes
            Shade the smallest region that holds 80% of each node's draws. If there are over 20
            nodes, each gets a cross of one sd instead, for up to 300, and no edges are drawn.
        highlight : node, optional
            Draw only this node's outgoing ties, coloured by layer.
        arrows : name, list or dict, optional
            Node attributes, as in ``attribute_fit``. A quantity gets an arrow in the direction in
            which it rises, longer the better it fits. Categories get their levels' centres.
        axes : pair of int
            The latent axes to show. With ``dim=1``, nodes are spread out by rank instead.
        ax : matplotlib.axes.Axes, optional
            Where to draw. It is returned.
        """
        from ..presentation.space.figures import plot_latent_space

        return plot_latent_space(
            self._result,
            layer,
            Coloring(color, categorical),
            size,
            labels,
            flag("edges", edges),
            uncertainty,
            highlight,
            axes,
            ax,
            arrows,
        )

    def plot_layers(
        self,
        *,
        layers: Any = None,
        color: Any = None,
        categorical: bool | None = None,
        size: Any = None,
        axes: tuple[int, int] = (0, 1),
        fig: Figure | None = None,
    ) -> Figure:
        """Draw each layer in a panel, on the shared map or its own. See ``plot_latent_space``."""
        from ..presentation.space.figures import plot_layers

        return plot_layers(self._result, layers, Coloring(color, categorical), size, axes, fig)

    def plot_paths(
        self, nodes: Any = None, *, axes: tuple[int, int] = (0, 1), ax: Axes | None = None
    ) -> Axes:
        """Draw the nodes' paths in time, and pick out these; by default the first ``movers``."""
        from ..presentation.terms.drift_figures import plot_paths

        return plot_paths(DriftView.of(self._result), nodes, axes, ax)

    def plot_layer_similarity(self, *, ax: Axes | None = None) -> Axes:
        """Draw ``layer_similarity``."""
        return LayerMapsView.of_any_maps(self._result).plot_similarity(ax)

    def plot_factors(
        self,
        factors: Any = None,
        *,
        layer: Any = None,
        color: Any = None,
        categorical: bool | None = None,
        labels: Any = None,
        fig: Figure | None = None,
    ) -> Figure:
        """Draw who sends alike and who receives alike, on one or two factors, which are numbered
        from 0; by default the first two. See ``plot_latent_space``."""
        from ..presentation.terms.factor_figures import plot_factors

        view = FactorsView.of(self._result)
        coloring = Coloring(color, categorical)
        return plot_factors(view, factors, coloring, labels, layer, fig)

    def plot_covariate_effects(self, *, ax: Axes | None = None) -> Axes:
        """Draw each covariate's direct and overall ratio from ``marginal_effects``, on the ties and
        on any weights, with 95% intervals."""
        from ..presentation.covariates.effect_figure import plot_covariate_effects

        return plot_covariate_effects(self._result, ax)

    def plot_mixing(
        self,
        attribute: Label | None = None,
        *,
        outcome: Literal["tie", "weight", "rate"] = "tie",
        kind: Literal["direct", "overall"] = "direct",
        fig: Figure | None = None,
    ) -> Figure:
        """Draw the averages of ``mixing_table`` as a heat map for each relation."""
        from ..presentation.covariates.mixing_figure import plot_mixing

        return plot_mixing(self._result, attribute, outcome, kind, fig)

    def plot_effects(
        self, effect: str | None = None, *, layer: Any = None, ax: Axes | None = None
    ) -> Axes:
        """Draw the nodes ranked by an effect, with 95% intervals.

        ``effect`` is ``"sender"``, ``"receiver"`` or ``"sociality"``, by default the model's
        first. A varying one is averaged over the layers, unless ``layer`` picks some.
        """
        from ..presentation.nodes.figures import plot_effects

        return plot_effects(self._result, effect, layer, ax)

    def plot_ranks(
        self,
        of: Literal["sender", "receiver", "sociality", "dominance"],
        layer: Any = None,
        *,
        top: int | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw ``ranks`` with their 95% intervals, for the ``top`` nodes of each group and mode; by
        default, for about 60 in all."""
        from ..presentation.nodes.ranks import plot_ranks

        count = None if top is None else whole_number("top", top, 1)
        return plot_ranks(self._result, of, self._result.network.layers_called(layer), count, ax)

    def plot_variance_shares(self, *, ax: Axes | None = None) -> Axes:
        """Draw ``variance_shares`` as a stacked bar for each layer."""
        from ..presentation.layers.share_figure import plot_variance_shares

        return plot_variance_shares(self._result, ax)

    def plot_effect_vs_degree(
        self,
        effect: str | None = None,
        *,
        layer: Any = None,
        labels: Any = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw an effect against the observed degree. See ``plot_effects``."""
        from ..presentation.nodes.figures import plot_effect_vs_degree

        return plot_effect_vs_degree(self._result, effect, layer, labels, ax)

    def plot_effect_map(self, effect: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw an effect, by default the first that varies, as a heat map of nodes by layers."""
        from ..presentation.nodes.figures import plot_effect_map

        return plot_effect_map(self._result, effect, ax)

    def plot_effect_types(self, *, threshold: float = 0.25, fig: Figure | None = None) -> Figure:
        """Draw each layer's shared and own sds of a pooled model's effects, and the type that
        they give. See ``effect_types``."""
        from ..presentation.nodes.figures import plot_effect_types

        return plot_effect_types(
            self._result, self.effect_types(threshold=threshold), threshold, fig
        )

    def plot_layer_parameters(self, *, fig: Figure | None = None) -> Figure:
        """Draw alpha, beta and the further terms' parameters by layer, with 95% intervals."""
        from ..presentation.layers.figures import plot_layer_parameters

        return plot_layer_parameters(self._result, fig)

    def plot_probability_curves(self, *, layers: Any = None, fig: Figure | None = None) -> Figure:
        """Draw each layer's edge probability against distance, at several effects, for a typical
        pair: with the covariates at their means, and averaged over bonds and the tie back."""
        from ..presentation.layers.figures import plot_probability_curves

        return plot_probability_curves(self._result, layers, fig)

    def plot_weights(self, *, layers: Any = None, fig: Figure | None = None) -> Figure:
        """Draw each weighted layer's observed weights against the fitted ones."""
        from ..presentation.terms.weight_figures import plot_weights

        return plot_weights(WeightsView.of(self._result), layers, fig)

    def plot_coclustering(self, *, ax: Axes | None = None) -> Axes:
        """Draw the probability that each two nodes share a cluster, for up to 600 of them."""
        from ..presentation.terms.cluster_figures import plot_coclustering

        return plot_coclustering(ClustersView.of(self._result), ax)

    def plot_cluster_counts(self, *, ax: Axes | None = None) -> Axes:
        """Draw the posterior probability of each number of clusters."""
        from ..presentation.terms.cluster_figures import plot_cluster_counts

        return plot_cluster_counts(ClustersView.of(self._result), ax)

    def plot_reference(self, reference: Any, *, labels: Any = None, ax: Axes | None = None) -> Axes:
        """Draw the positions superimposed on other coordinates. See ``procrustes``."""
        from ..presentation.space.reference import plot_reference

        return plot_reference(self._result, reference, labels, ax)

    def plot_traces(self, *, fig: Figure | None = None) -> Figure:
        """Draw each chain's draws of the free quantities in ``summary()``."""
        from ..presentation.checks.traces import plot_traces

        return plot_traces(self._result, fig)

    def plot_goodness_of_fit(
        self, table: pd.DataFrame | None = None, *, rng: Seed = None, fig: Figure | None = None
    ) -> Figure:
        """Draw a table from ``goodness_of_fit``, or else a new one."""
        from ..presentation.checks.figures import plot_goodness_of_fit

        warn_unused(
            ["rng"] if table is not None and rng is not None else [], "when a table is given"
        )
        return plot_goodness_of_fit(self.goodness_of_fit(rng=rng) if table is None else table, fig)

    # Files

    def save(self, path: FilePath) -> None:
        """Write the fit, with its data, to one file that ``load`` opens in every later release.

        The file holds no pickle. One that exists is replaced only once the new one is whole.
        """
        fits.save(self._result, path)

    def to_arviz(
        self, *, pointwise: bool = False, posterior_predictive: bool = False, rng: Seed = None
    ) -> Any:
        """Return the draws with named dimensions: ArviZ 0.23's InferenceData, or 1.x's DataTree.

        ``pointwise`` adds every observed dyad's log-likelihood, for ``arviz.loo``. It takes
        eight bytes for each dyad and draw. ``posterior_predictive`` adds those dyads' ties in a
        network simulated from each draw, for ArviZ's predictive plots; ``rng`` is for that.
        """
        return to_arviz(
            self._result,
            flag("pointwise", pointwise),
            flag("posterior_predictive", posterior_predictive),
            make_rng(rng),
        )

    def write_report(
        self,
        path: FilePath,
        *,
        title: str | None = None,
        rng: Seed = 0,
        progress: bool | None = None,
    ) -> None:
        """Write one self-contained HTML page: plain findings, then estimates, figures and checks.

        For up to 1,000 nodes it includes the goodness of fit, which ``rng`` is for. ``progress`` is
        as in ``Multiplex.fit_lsm``.
        """
        from ..outputs.report import write_report

        write_report(
            self._result, path, title, make_rng(rng), make_resources(None, progress).progress
        )

    def explore(self, *, title: str | None = None, height: int = 650) -> Explorer:
        """Return the page of ``write_explorer``, for a notebook to show at this height in
        pixels."""
        from ..outputs.explorer.page import Explorer, explorer_page

        return Explorer(explorer_page(self._result, title), whole_number("height", height, 1))

    def write_explorer(self, path: FilePath, *, title: str | None = None) -> None:
        """Write one interactive HTML page, which works offline and can be sent to a colleague.

        It pans, zooms, searches, and switches layers, colours, sizes and axes. A selected node
        shows its ties, effects, likely positions and likeliest missing ties. The page holds every
        edge and node attribute.
        """
        from ..outputs.explorer.page import explorer_page

        page = explorer_page(self._result, title)
        with atomic_write(path) as stream:
            stream.write(page.encode())

    def write_graphml(
        self,
        path: FilePath,
        *,
        layers: Any = None,
        per_layer: bool = False,
        color: Any = None,
        categorical: bool | None = None,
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
        color, categorical, size, axes : optional
            As in ``plot_latent_space``, but by default all nodes have one size. Gephi makes the
            smallest of unequal sizes a twenty-fifth of the largest, which is hard to see.

        Returns
        -------
        list of pathlib.Path
            The files written.
        """
        return gephi.export(
            gephi.graphml_lines,
            self._result,
            path,
            layers,
            flag("per_layer", per_layer),
            Coloring(color, categorical),
            size,
            axes,
        )

    def write_gexf(
        self,
        path: FilePath,
        *,
        layers: Any = None,
        per_layer: bool = False,
        color: Any = None,
        categorical: bool | None = None,
        size: Any = None,
        axes: tuple[int, int] = (0, 1),
    ) -> list[Path]:
        """Write GEXF, Gephi's own format, with edges coloured by layer. With times it is dynamic,
        for Gephi's timeline. See ``write_graphml``."""
        return gephi.export(
            gephi.gexf_lines,
            self._result,
            path,
            layers,
            flag("per_layer", per_layer),
            Coloring(color, categorical),
            size,
            axes,
        )
