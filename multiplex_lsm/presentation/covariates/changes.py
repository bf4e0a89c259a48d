"""What a covariate is, how it is changed and where, in words."""

from ...model.contrasts import Contrast
from ...model.covariates import Covariate
from ...model.recipes import Variable
from ...results.effects.marginal import MarginalEffects
from ...results.numbers import quoted, rounded, some
from ...support.text import one_line
from ...support.types import Label

LABELS = {
    "same": "Same {}",
    "difference": "Difference in {}",
    "mix": "Mix of {}",
    "sender": "Sender's {}",
    "receiver": "Receiver's {}",
    "sociality": "Sum of {}",
}
OF_LAYERS = {"layer": "Tie in {}", "weight": "Weight in {}", "shared_partners": "Shared partners"}


def _subject(x: Covariate, variable: Variable | None = None) -> tuple[str, str, int]:
    """Return the source, the name and the lag of what is changed: this variable, or else the
    part."""
    if variable is None and x.recipe and x.recipe.is_plain and x.attribute:
        variable = x.recipe.variables[0]
    if variable is not None:
        return variable.source, variable.name, variable.lag
    inner = x.attribute or x.name
    return "", inner, x.name.count("lag(") - inner.count("lag(") if x.attribute else 0


def _earlier(lag: int) -> str:
    return "" if not lag else " in the wave before" if lag == 1 else f" {lag} waves before"


def term_label(x: Covariate, variable: Variable | None = None) -> str:
    """Return the name that a paper would give a covariate, or one of the variables behind it."""
    if x.expression:
        is_product = x.name.count(":") == len(x.factors) - 1
        is_product &= {y.name for y in x.factors} == set(x.name.split(":"))
        parts = (
            sorted(x.factors, key=lambda y: x.name.split(":").index(y.name)) if is_product else []
        )
        return " \N{MULTIPLICATION SIGN} ".join(map(term_label, parts)) or one_line(x.name)
    source, name, lag = _subject(x, variable)
    label = LABELS.get(x.kind, OF_LAYERS.get(source, "{}")).format(name)
    label = label if "(" in name else label.replace("_", " ")
    levels = f": {x.levels[1]}" if x.levels else ""
    levels += f" (vs. {x.levels[0]})" if len(set(x.levels)) > 1 else ""
    return one_line(label + _earlier(lag) + levels)


def change(contrast: Contrast) -> str:
    """Return the usual change in a variable, as the subject of a sentence."""
    x, amount = contrast.parts[0], rounded(contrast.step, 1)
    source, text, lag = _subject(x, contrast.variable)
    name, when = quoted(text), _earlier(lag)
    first, level = map(one_line, x.levels or (0, 1))
    if x.kind == "same":
        return f"sharing the same {name}{when}"
    if x.kind == "difference":
        gap = "differing" if contrast.is_indicator else f"a gap of {amount} more"
        return f"{gap} in {name}{when}"
    if source == "layer" and contrast.is_indicator:
        return f"a tie in {name}{when}, rather than none,"
    if source == "shared_partners":
        more = "one more shared partner" if contrast.step == 1 else f"{amount} more shared partners"
        return f"having {more}{when}"
    whose = "one node" if x.kind == "sociality" else f"the {x.kind}"
    if contrast.is_indicator:
        state = f"{whose} having {name} {level}" if x.ends else f"{name} being {level}"
        return f"{state}{when}, rather than {first},"
    return (
        f"a rise of {amount} in {quantity(contrast)}"
        if contrast.step
        else f"doubling {quantity(contrast)}"
    )


def quantity(contrast: Contrast) -> str:
    """Return the variable that a contrast changes, such as "the sender's 'age'"."""
    x = contrast.parts[0]
    source, text, lag = _subject(x, contrast.variable)
    if source == "shared_partners":
        return f"the number of shared partners{_earlier(lag)}"
    whose = "one node's " if x.kind == "sociality" else f"the {x.kind}'s " if x.ends else ""
    return f"{'the weight in ' if source == 'weight' else whose}{quoted(text)}{_earlier(lag)}"


def in_relations(effects: MarginalEffects, relations: list[Label]) -> str:
    """Return the words that name these relations, unless the data have only one."""
    observed = effects.result.network.observed
    count = len(observed.timeline.relations) if observed.timeline else observed.n_layers
    names = [f"layer {quoted(x)}" if isinstance(x, int) else quoted(x) for x in relations]
    return f" in {some(names)}" if count > 1 else ""
