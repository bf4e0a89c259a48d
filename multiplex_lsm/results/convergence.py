"""Says in words what has not converged, and what to try."""

import numpy as np

from ..inference.draws.diagnostics import NODE_RHAT, ROUGH, STRICT, Check, Standard, overall_checks
from ..inference.draws.mixing import MIN_DRAWS
from ..inference.optimiser.climb import GRADIENT_TOLERANCE, Optimum
from ..inference.sampler.chain import are_independent
from ..inference.variational.approximation import Approximation
from ..inference.variational.density import is_dense
from ..inputs.graphs.network import Network
from ..model.absences import likely_absentees
from ..support.checks import listing, plural
from ..support.text import distinct_texts
from ..support.types import Ints, Label
from .result import Result

SEPARATE_MODES = 1.2  # With enough draws, an R-hat this high is rarely mere slowness.
FOUND_ONCE = "Only one of its independent searches reached this solution, so a better may exist."
APART = (
    "The chains seem to sit in different modes, which fit.solutions() lists, and which more "
    "draws may not mend: try a higher dim, which lets groups of nodes pass each other"
)
DERIVED_AXES = dict.fromkeys(("distance", "probability"), ("layer", "node", "node"))
SUBJECTS = {"distance": "The distances", "probability": "The ties' probabilities"}


def quantity_names(result: Result, name: str, index: Ints) -> list[str]:
    """Return names such as ``beta[advice]``, ``sender[advice, Ann]`` and ``distance[Ann, Bo]``."""
    if not index.shape[1]:
        return [name] * len(index)
    at = result.posterior.layout
    axes = at.quantities[name].axes if name in at.quantities else DERIVED_AXES.get(name, ("node",))
    if name in at.effects and not result.varies(name):
        axes, index = axes[1:], index[:, 1:]
    axes = axes[-index.shape[1] :]
    labels = result.labels | {
        "node": distinct_texts(result.network.nodes) if "node" in axes else []
    }
    return [
        f"{name}[{', '.join(labels[axis][i] for axis, i in zip(axes, entry, strict=True))}]"
        for entry in index
    ]


def convergence_message(result: Result) -> str:
    if isinstance(mode := result.outcome, Optimum):
        return (
            f"The optimiser has not converged: after {mode.iterations:,} iterations its scaled "
            f"gradient is {mode.gradient:.3g}, and at most {GRADIENT_TOLERANCE} is needed. Raise "
            "max_iterations, or leave out layers and nodes that have almost no edges."
        )
    if isinstance(found := result.outcome, Approximation):
        return _of_approximation(result, found)
    checks, n_draws = result.sample.checks, result.sample.draws.shape[1]
    if n_draws < MIN_DRAWS:
        return (
            f"The fit has not converged: {n_draws} draws a chain are too few for R-hat and ESS. "
            "Continue with fit.extend(1000), or leave draws at its default."
        )
    failures = {name: check for name, check in checks.items() if check.failed.any()}
    lines = ["The fit has not converged."]
    if not are_independent(result.sample.chains):
        lines.append(f"{FOUND_ONCE} warmup=2000 searches longer.")
    if not failures:
        return " ".join(lines)
    if overall := {name: check for name, check in failures.items() if check.ess is not None}:
        lines.append(_overall_line(result, overall, STRICT))
    for name, check in failures.items():
        if check.ess is None and name in result.posterior.layout.summarised:
            worst = check.index[[np.nan_to_num(check.rhat, nan=np.inf).argmax()]]
            label = quantity_names(result, name, worst)[0]
            lines.append(f"{label} has R-hat {_worst(check):.2f}; under {NODE_RHAT} is needed.")
        elif check.ess is None:
            term = result.posterior.layout.checked.get(name)
            what = SUBJECTS.get(name, f"The {term.title}" if term else f"The {name} effects")
            lines.append(
                f"{what} of {listing(_nodes_at_fault(result, name, check))} have R-hat up to "
                f"{_worst(check):.2f}; under {NODE_RHAT} is needed."
            )
    if advice := absence_advice(result.network):
        return "\n".join([*lines, advice])
    lines.append(
        f"Continue with fit.extend({max(2 * n_draws, 1000)}); fit.diagnostics() has details."
    )
    if n_draws >= 200 and max(map(_worst, failures.values())) > SEPARATE_MODES:
        lines.append(f"{APART}, or warmup=2000.")
    return "\n".join(lines)


def _of_approximation(result: Result, found: Approximation) -> str:
    opening = "The variational fit has not converged"
    if not found.correction:
        return (
            f"{opening}: after {found.iterations:,} steps its bound was still rising. Raise "
            "max_iterations."
        )
    lines = [f"{opening}."]
    if not found.correction.is_independent:
        lines.append(FOUND_ONCE)
    if not is_dense(result.posterior):
        return " ".join([*lines, "chains=8 tries more starts."])
    at, shape = result.posterior.layout, (found.n_chains, -1)
    named = at.unpack(result.pooled.reshape(*shape, at.size))
    checks = overall_checks(at, named, result.log_likelihood.reshape(shape))
    if failures := {
        name: x for name, x in checks.items() if ROUGH.shortfalls(x).max(initial=0) >= 1
    }:
        lines.append(_overall_line(result, failures, ROUGH))
        if max(map(_worst, failures.values())) > SEPARATE_MODES:
            lines.append(f"{APART}.")
    advice = absence_advice(result.network)
    return "\n".join([*lines, advice or 'method="mcmc" with a large thin runs for longer.'])


def absence_advice(network: Network) -> str:
    """Return advice on any nodes that seem to come and go, but are given as present throughout."""
    if not len(nodes := likely_absentees(network.observed)):
        return ""
    return (
        f"There is no tie before some wave, or after one, for {plural(len(nodes), 'node')}: "
        f"{listing(network.nodes[i] for i in nodes)}. Counting them as present there distorts the "
        'fit and slows it. If they were away, give absent="missing", with those nodes left out of '
        "those waves; in a matrix, make their rows and columns NaN."
    )


def _worst(check: Check) -> float:
    return float(np.nan_to_num(check.rhat[check.failed], nan=np.inf, posinf=np.inf).max())


def _overall_line(result: Result, failures: dict[str, Check], standard: Standard) -> str:
    names = [
        label
        for name, check in failures.items()
        for label in quantity_names(result, name, check.index[standard.shortfalls(check) >= 1])
    ]
    sizes = np.concatenate([check.ess for check in failures.values() if check.ess is not None])
    more = f" and {len(names) - 5} more" if len(names) > 5 else ""
    return (
        f"{', '.join(names[:5])}{more}: R-hat up to {max(map(_worst, failures.values())):.3f} and "
        f"ESS down to {np.nan_to_num(sizes).min():.0f}; under {standard.rhat} and over "
        f"{standard.ess} are needed."
    )


def _nodes_at_fault(result: Result, name: str, check: Check) -> list[Label]:
    """Return the nodes that fail a check, the worst first. For distances, these are a few nodes
    that between them are in every failing pair."""
    index = check.index[check.failed][np.argsort(-check.rhat[check.failed])]
    found = list(dict.fromkeys(index[:, min(1, index.shape[1] - 1)].tolist()))
    if name == "distance":
        found, index = [], index[:, -2:]
        while len(index):
            found.append(np.bincount(index.ravel()).argmax())
            index = index[(index != found[-1]).all(axis=1)]
    return [result.network.nodes[node] for node in found]
