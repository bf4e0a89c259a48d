"""The library's messages, in the command's words."""

import re
import sys

from ..inputs.assembly.options import DESIGN
from ..support.text import xml_safe
from .arguments import PROGRAM, TERM_FLAGS

# How the library's messages name an argument, and how a command line does.
FLAGS = {
    "directed=False": "--undirected",
    "directed=True": "--directed",
    "compare_models()": "'compare'",
    "try model=": "try --model ",
    "max_bytes": "--max-bytes",
    "time=False": "--no-time",
    "ignore=True": "--ignore",
    "weight=False": "--no-weight",
    "modes=True": "--two-mode",
    "modes=False": "--one-mode",
    'negative="layer"': "--negative layer",
    'absent="missing"': "--absent missing",
    "header=True": "--header",
    "header=False": "--no-header",
    "layers=[...]": "--layers",
    "categorical=True": "--categorical",
    "categorical=False": "--numeric",
    'dim="auto"': "--dim auto",
    "layer_positions=True": "--layer-positions",
    **{f"{name}=False": f"--no-{name.replace('_', '-')}" for name in DESIGN},
    "max_iterations=": "--max-iterations ",
    "max_iterations": "--max-iterations",
    **{f"{term}=True": f"--{term}" for term in TERM_FLAGS},
}
_ARGUMENT = re.compile(
    r"(?<![\w'])(source|target|layer|weights?|threshold|encoding|decimal|format|reference_layer"
    r"|nodes|dyads|node_column|missing_values|method|warmup|thin|draws|chains|clusters|modes|time|period"
    r"|end|time_format|ignore|groups|impossible|nonrespondents|exposure|max_ties|reverse)="
)


def in_flags(message: object) -> str:
    text = re.sub(r"Continue with fit\.extend.*", "Try again with more --draws.", str(message))
    for argument, flag in FLAGS.items():
        text = text.replace(argument, flag)
    text = re.sub(
        r"(missing_values=|ignore=|reverse=)\[(.*?)\]", lambda x: x[1] + x[2].replace(",", ""), text
    )
    text = _ARGUMENT.sub(lambda match: f"--{match[1].replace('_', '-')} ", text)
    return re.sub(r" ([.,])(?= |$)", r"\1", " ".join(xml_safe(text).split()))


def say(kind: str, message: object) -> None:
    print(f"{PROGRAM}: {kind}: {in_flags(message)}", file=sys.stderr)
