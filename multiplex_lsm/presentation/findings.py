"""What a fit shows. Each finding needs evidence, and otherwise gives way to "no clear sign"."""

from collections.abc import Iterable, Iterator

from ..results.convergence import convergence_message
from ..results.evidence import LIKELY
from ..results.intervals import caveat
from ..results.numbers import nodes_in_words, percent
from ..results.result import WIDER, Result
from ..results.solutions import solutions
from ..support.checks import in_words, plural
from .covariates.sentences import covariate_findings, which_effect
from .layers.shares import share_findings
from .methods.design import design_findings
from .methods.model_text import effects_in_words
from .nodes.sentences import node_findings
from .space.sentences import advice_on_size, map_findings, size_findings
from .tools.markup import Text

MOST_WORDS, N_HEADLINES = 500, 4
METHODS = {
    "mcmc": "by sampling its posterior",
    "variational": "by a variational approximation",
    "map": "at its posterior mode",
}
CAVEATS = {
    "variational": "This is a variational approximation, whose own intervals are too narrow, so "
    f"those given here are up to {WIDER:g} times as wide.",
    "map": "This is only the posterior mode. With no uncertainty, it cannot tell a finding from "
    "chance; sample the posterior for that.",
}
SHORT_RUN = "The intervals come from a short run that corrects a variational approximation."
UNCONVERGED = "The fit has not converged, so none of what follows can be relied on yet."


def what_was_fitted(result: Result) -> str:
    at, observed = result.posterior.layout, result.network.observed
    layers = plural(at.n_layers, f"{'directed' if observed.directed else 'undirected'} layer")
    return (
        f"Model {result.posterior.title} was fitted in {plural(at.dim, 'dimension')} to "
        f"{nodes_in_words(observed)} and {plural(int(observed.n_edges.sum()), 'edge')} in "
        f"{layers}, {METHODS[result.method]}. {result.posterior.code} means that it has "
        f"{effects_in_words(result)}.{' It has converged.' if result.converged else ''}"
    )


def findings(result: Result) -> Text:
    """Return the findings, shortened step by step while they have too many words.

    First each covariate gets only its ratios. Then the nodes that stand out are left to the tables,
    and then the shares of the variance.
    """
    first = [] if result.converged else [UNCONVERGED]
    for shortening in range(4):
        paragraphs = [first, *each_paragraph(result, shortening), [_caveat(result)]]
        texts = (_with_one_label(" ".join(sentences)) for sentences in paragraphs)
        if len((text := "\n\n".join(filter(None, texts))).split()) <= MOST_WORDS:
            break
    return Text(text)


def headlines(result: Result) -> list[str]:
    """Return the first sentences of the few paragraphs that matter most."""
    paragraphs = list(covariate_findings(result, is_brief=True))
    if result.sampled:
        others = map_findings(result), share_findings(result), node_findings(result)
        paragraphs += map(list, (*others, *(view.findings() for view in result.views)))
    return [_with_one_label(sentences[0]) for sentences in paragraphs if sentences][:N_HEADLINES]


def warnings(result: Result) -> list[str]:
    """Return what a reader must know before relying on the fit."""
    found = [] if result.converged else [convergence_message(result)]
    if result.sampled:
        found += [*_solutions(result), *advice_on_size(result)]
    return found if (text := _caveat(result)) in ("", SHORT_RUN) else [*found, text]


def _caveat(result: Result) -> str:
    if result.uncorrected or not result.sampled:
        return CAVEATS[result.method]
    return caveat(result) or (SHORT_RUN if result.method == "variational" else "")


def _with_one_label(paragraph: str) -> str:
    """Say only of a paragraph's first interval that it is a 95% one."""
    before, label, after = paragraph.partition("(95% interval ")
    return before + label + after.replace("(95% interval ", "(")


def each_paragraph(result: Result, shortening: int) -> Iterator[Iterable[str]]:
    """Yield the sentences of each paragraph."""
    if result.sampled:
        yield _solutions(result)
    yield design_findings(result)
    yield from covariate_findings(result, is_brief=shortening > 0)
    yield which_effect(result, is_brief=shortening > 0)
    yield from ([text] for view in result.views for text in view.preface())
    if not result.sampled:
        return
    yield map_findings(result)
    yield [*size_findings(result), *advice_on_size(result)]
    if shortening < 3:
        yield share_findings(result)
    if shortening < 2:
        yield node_findings(result)
    yield from (view.findings() for view in result.views)


def _solutions(result: Result) -> Iterator[str]:
    found = [x for x in solutions(result) if x.n_draws]
    if found[0].weight >= LIKELY:
        return
    shares = in_words([percent(x.weight) for x in found])
    differences = in_words([str(x) for x in found[1].differences])
    yield (
        f"The draws fall into {len(found)} separate solutions, which hold {shares} of them. "
        + (f"In the second, {differences} in the first. " if differences else "")
        + "The estimates and intervals cover them all, and solutions() lists them."
    )
