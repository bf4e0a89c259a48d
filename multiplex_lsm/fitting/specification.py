"""Warnings about a choice of covariates."""

from ..inputs.graphs.network import Network
from ..model.posterior import Posterior
from ..model.specification import Specification
from ..presentation.covariates.sentences import opposite_effects
from ..support.checks import listing, warn

FAR_ORIGIN = 4  # A covariate's origin is far if its mean is so many sds from 0.
REMEDIES = {
    "ties": "Leave out the covariate, or the layer, as with subset(layers=...).",
    "returned ties": "Leave it out: reciprocity=True is the model for returned ties.",
    "weights": "Leave out the covariate, or the layer, as with subset(layers=...).",
}


def warn_of_mistakes(network: Network, posterior: Posterior) -> None:
    if not posterior.covariates:
        return
    names = [x.name for x in posterior.covariates]
    specification = Specification(network.observed, posterior.covariates)
    for f, others in specification.collinear():
        what = f"{listing([names[g] for g in others], 8)}" if others else "the layers' intercepts"
        warn(
            f"Covariate {names[f]!r} is collinear with {what}, so the data cannot tell their "
            f"effects apart. Leave {'one of them' if others else 'it'} out."
        )
    for f, layer, what in specification.outcomes():
        warn(
            f"Covariate {names[f]!r} gives the {what} of layer {network.layer_names[layer]!r} "
            f"exactly, so that layer would be explained by itself. {REMEDIES[what]}"
        )
    for sentence in opposite_effects(network, specification).values():
        warn(sentence)
    for x in () if posterior.covariate_term.centred else posterior.covariates:
        if abs(x.mean) > FAR_ORIGIN * x.sd:
            warn(
                f"Covariate {x.name!r} has a mean of {x.mean:.4g}, {abs(x.mean) / x.sd:,.0f} sds "
                "from 0. This model does not centre it, so alpha must make up for that origin, "
                "which pulls the coefficient towards 0. Centre the covariate, or fit the "
                "recommended model, which does."
            )
