"""The command's arguments."""

import argparse
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__, difference, receiver, same, sender, sociality
from ..inference.solver import METHODS
from ..inputs.assembly.options import NEGATIVES, PERIODS
from ..inputs.readers.files import FORMATS
from ..inputs.readers.source import MAX_BYTES
from ..model.terms import OPTIONS

PROGRAM = "multiplex-lsm"
OUTPUTS = (
    *("network.graphml", "nodes.csv", "report.html", "explorer.html", "fit.lsm"),
    *("covariate_effects.csv", "marginal_effects.csv", "likely_edges.csv", "forecast.csv"),
    *("ranks.csv", "variance_shares.csv", "attribute_fit.csv"),
    *("statistics.csv", "predicted_attributes.csv"),
)
PLACED = ("new_nodes.csv", "new_likely_edges.csv", "new_nodes.png")
EXAMPLES = f"""examples:
  {PROGRAM} describe edges.csv
  {PROGRAM} select edges.csv --seed 1
  {PROGRAM} compare edges.csv --dim 2,3
  {PROGRAM} fit edges.csv --out results
  {PROGRAM} fit edges.csv --clusters auto --out results
  {PROGRAM} fit edges.csv --model CN --out results
  {PROGRAM} fit advice.graphml friends.graphml --model auto --out results
  {PROGRAM} fit votes.xlsx --layer year --weight points --threshold 3 --model NC --out results
  {PROGRAM} fit edges.csv --nodes people.csv --same office --model CC --out results
  {PROGRAM} fit trade.csv --dyads pairs.csv --formula 'log(km) + ally' --out results
  {PROGRAM} place results/fit.lsm new_edges.csv --out results
"""
TERM_FLAGS = {name: option.purpose for name, option in OPTIONS.items() if option.purpose}
NODE_COVARIATES: dict[Any, str] = {
    same: "sharing a node attribute",
    difference: "the gap in a node attribute",
    sender: "a node attribute of the source",
    receiver: "a node attribute of the target",
    sociality: "a node attribute, summed over both ends",
}


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{PROGRAM}: error: {message} (see '{self.prog} --help')\n")


def build_parser(runs: Sequence[Callable[[argparse.Namespace], None]]) -> argparse.ArgumentParser:
    style: dict[str, Any] = {
        "epilog": EXAMPLES,
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,
    }
    parser = Parser(
        prog=PROGRAM, description="Latent space models for multiplex networks.", **style
    )
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for run in runs:
        command = commands.add_parser(
            run.__name__, help=run.__doc__, description=run.__doc__, **style
        )
        command.set_defaults(run=run)
        if run.__name__ == "place":
            _add_placing_options(command)
        _add_input_options(command)
        if run.__name__ not in ("describe", "place"):
            command.add_argument("--seed", type=int, help="makes the result repeatable")
            several = run.__name__ != "select"
            command.add_argument(
                "--dim",
                type=_dims if several else int,
                default=2,
                help="latent dimensions (default 2)"
                + ("; auto chooses, and a list, as in 2,3, compares them" if several else ""),
            )
            command.add_argument("--cores", type=int, help="threads (default: one a core)")
        if run.__name__ == "select":
            command.add_argument("--simulations", type=int, default=1000, help="for each model")
        if run.__name__ == "compare":
            _add_comparison_options(command)
        if run.__name__ == "fit":
            _add_output_options(command)
        if run.__name__ in ("compare", "fit"):
            _add_fit_options(command)
    return parser


def _add_input_options(command: argparse.ArgumentParser) -> None:
    command.add_argument("files", nargs="+", metavar="FILE", help="one file, or one for each layer")
    group = command.add_argument_group("reading")
    add = group.add_argument
    add(
        "--layers",
        nargs="+",
        metavar="NAME",
        help="keep only these layers, or these columns as layers",
    )
    tables: dict[str, Any] = {"metavar": "FILE", "type": Path, "action": "append"}
    add("--nodes", help="a table of node attributes, perhaps by time; may be repeated", **tables)
    add("--dyads", help="a table of pairs' variables, for --formula; may be repeated", **tables)
    for name in ("source", "target", "weight"):
        add(f"--{name}", metavar="COLUMN", help=f"the {name} column, if it is not guessed")
    add(
        "--layer",
        action="append",
        metavar="COLUMN",
        help="the layer column, if it is not guessed; repeat it to combine several",
    )
    add("--missing-values", nargs="+", metavar="CODE", help="weights that mean unobserved")
    add("--no-weight", dest="weight", action="store_const", const=False, help="every row is a tie")
    add("--node-column", metavar="COLUMN", help="the key of the node table, if it is not guessed")
    add("--header", action=argparse.BooleanOptionalAction, help="if it is not guessed")
    add("--threshold", type=float, help="count only edges whose weight is above this")
    direction = group.add_mutually_exclusive_group()
    direction.add_argument(
        "--directed", action="store_const", const=True, help="override the guess"
    )
    direction.add_argument("--undirected", dest="directed", action="store_const", const=False)
    add(
        "--absent",
        choices=("isolated", "missing"),
        default="isolated",
        help="nodes that a layer lacks",
    )
    modes = group.add_mutually_exclusive_group().add_argument
    modes(
        "--modes", metavar="ATTRIBUTE", help="the node attribute that tells two kinds of node apart"
    )
    modes(
        "--two-mode",
        dest="modes",
        action="store_const",
        const=True,
        help="the two columns, or the rows and columns, are two kinds of node",
    )
    modes("--one-mode", dest="modes", action="store_const", const=False, help="they are not")
    add("--negative", choices=NEGATIVES, help="what becomes of ties of negative weight")
    add("--time", metavar="COLUMN", help="the column of times: numbers, or dates as in 2024-03-31")
    add(
        "--no-time", dest="time", action="store_const", const=False, help="merge a file's own times"
    )
    add("--end", metavar="COLUMN", help="the column in which each spell ends")
    add("--time-format", metavar="FORMAT", help="as in %%d/%%m/%%y; or s, ms, excel or number")
    add("--period", type=_period, help=f"cut those into periods: {', '.join(PERIODS)}, or a length")
    add(
        "--ignore",
        nargs="*",
        metavar="COLUMN",
        help="columns that are meant to be unused; alone, all",
    )
    add("--format", choices=FORMATS, help="if it is not guessed")
    add("--encoding", help="of text that is not UTF-8, such as cp1250")
    add(
        "--decimal",
        choices=(".", ","),
        metavar="MARK",
        help="the decimal mark, where it is ambiguous",
    )
    add("--max-bytes", type=int, default=MAX_BYTES, metavar="N", help="the limit on a file's size")
    _add_design_options(command)


def _add_design_options(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group(
        "how the data were collected",
        "A fit warns where the data suggest one of these. --no-max-ties and its like deny that.",
    )

    def add(name: str, deniable: bool = True, **settings: Any) -> None:
        either = group.add_mutually_exclusive_group()
        dest = either.add_argument(f"--{name}", **settings).dest
        if deniable:
            denial: dict[str, Any] = {"action": "store_const", "const": False, "dest": dest}
            either.add_argument(f"--no-{name}", help=argparse.SUPPRESS, **denial)

    add("groups", metavar="NAME", help="the node attribute or edge column of separate groups")
    add("impossible", False, metavar="COLUMN", help="of --dyads, with 1 if a pair cannot be tied")
    add("exposure", False, metavar="COLUMN", help="of --dyads, with how long a pair was watched")
    add("nonrespondents", nargs="+", metavar="NODE", help="or one node attribute that marks them")
    add(
        "max-ties",
        type=_caps,
        metavar="N",
        help="the most names allowed, or a node attribute; or for some layers, as friends=4,help=6",
    )
    add("reverse", nargs="+", metavar="LAYER", help="turn these layers' ties round")


def _caps(text: str) -> int | str | dict[str, int | str]:
    parts = [part.rpartition("=") for part in text.split(",")]
    if all(layer for layer, _, _ in parts):
        return {layer.strip(): _cap(cap.strip()) for layer, _, cap in parts}
    return _cap(text)


def _cap(text: str) -> int | str:
    return int(text) if text.lstrip("-").isdecimal() else text


def _add_placing_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("fit", type=Path, metavar="FIT", help="a saved fit, such as results/fit.lsm")
    add("--out", type=Path, metavar="DIR", help=f"where to write {', '.join(PLACED)}")
    add("--force", action="store_true", help="replace those files if they exist")
    add(
        "--covariate",
        metavar="FILE",
        action="append",
        default=[],
        help="a labelled matrix, named as the fit's was",
    )
    add("--seed", type=int, default=0, help="for the draws (default 0)")
    add("--cores", type=int, help="threads (default: one a core)")


def _add_comparison_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("comparing").add_argument
    add(
        "--models",
        nargs="+",
        metavar="MODEL",
        help="their letters, or recommended (default: the paper's and the recommended one)",
    )
    add(
        "--criterion",
        choices=("waic", "loo", "dic", "cv", "groups", "forecast"),
        help="default: waic; for the mode, cv",
    )
    add("--folds", type=int, help="for cv or groups (default 5), or the last waves to forecast (2)")


def _add_output_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("the model and its files").add_argument
    add(
        "--model",
        help="sender then receiver effect, each N (none), C (constant), V (varying by layer) or "
        "P (pooled), as in CN; one letter if undirected; or auto, the best of the paper's "
        "(default: PP or P, with reciprocity, bonds and weights where they apply)",
    )
    add(
        "--out",
        required=True,
        type=Path,
        metavar="DIR",
        help=f"where to write {', '.join(OUTPUTS)}",
    )
    add(
        "--table",
        choices=("tex", "docx", "html", "typ"),
        action="append",
        default=[],
        help="also write the covariates' effects as a table for a paper; may be repeated",
    )
    add(
        "--statistic",
        metavar="FUNCTION",
        action="append",
        default=[],
        help="one of NetworkX's, such as betweenness_centrality or transitivity, to write for each "
        "layer with its uncertainty; may be repeated",
    )
    add(
        "--predict",
        metavar="ATTRIBUTE",
        action="append",
        default=[],
        help="predict it for the nodes that lack it; may be repeated",
    )
    add("--force", action="store_true", help="replace those files if they exist")


def _add_fit_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("fitting").add_argument
    for term, what in TERM_FLAGS.items():
        add(
            f"--{term}",
            action=argparse.BooleanOptionalAction,
            help=f"{what} (default: on, unless --model is given)",
        )
    add(
        "--weights",
        nargs="?",
        const="auto",
        action="append",
        metavar="[LAYER=]FAMILY",
        help="model the weights as auto, lognormal, count, ordinal or rate; or none; repeat it for "
        "layers of their own (default: auto, unless --model is given)",
    )
    add("--layer-positions", action="store_true", help="give each layer its own map")
    add(
        "--factors",
        type=partial(_count, least=0),
        metavar="R",
        help="so many multiplicative factors, for ties between unlike nodes; or auto",
    )
    add("--clusters", type=_count, metavar="N", help="find this many clusters, or auto")
    add("--formula", help="the covariates, as in 'same(office) + sender(log(gdp)) + log(km)'")
    repeated: dict[str, Any] = {"action": "append", "default": []}
    for kind, what in NODE_COVARIATES.items():
        add(f"--{kind.__name__}", metavar="ATTRIBUTE", help=f"a covariate: {what}", **repeated)
    add(
        "--by-layer",
        action=argparse.BooleanOptionalAction,
        help="give those a coefficient in each layer, or one for all (default: one in each "
        "relation, but one for all in a named model)",
    )
    add("--categorical", metavar="ATTRIBUTE", help="its numbers stand for categories", **repeated)
    add("--numeric", metavar="ATTRIBUTE", help="its numbers are quantities", **repeated)
    add("--covariate", metavar="FILE", help="a covariate: a labelled matrix", **repeated)
    add(
        "--method",
        choices=METHODS,
        help="default: mcmc; with no --model, variational if the network is too large or sparse",
    )
    add("--priors", choices=("default", "paper"), default="default")
    add(
        "--reference-layer",
        metavar="NAME",
        help="the layer whose beta is 1 (default: the one that says most about distance; "
        "with --model, the first)",
    )
    add("--draws", type=int, help="kept from each chain (default: 1000, running on if needed)")
    add("--warmup", type=int, help="sweeps of tuning")
    add("--thin", type=int, help="sweeps for each draw")
    add("--chains", type=int, help="or a variational fit's starts (default: 4)")
    add("--max-iterations", type=int, metavar="N", help="of the variational method or the mode")
    add(
        "--checkpoint",
        type=Path,
        metavar="FILE",
        help="keep the work here, so that the same command goes on after an interruption",
    )


def _dims(text: str) -> int | str | list[int]:
    if text.lower() == "auto":
        return "auto"
    try:
        dims = [int(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be as in 2 or 2,3, or auto, not {text!r}") from None
    return dims if len(dims) > 1 else dims[0]


def _period(text: str) -> str | float:
    try:
        return text if text.lower() in PERIODS else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"must be a number or one of {', '.join(PERIODS)}"
        ) from None


def _count(text: str, least: int = 1) -> int | str:
    if text.lower() != "auto" and not (text.isdecimal() and int(text) >= least):
        raise argparse.ArgumentTypeError(
            f"must be a whole number from {least}, or auto, not {text!r}"
        )
    return int(text) if text.isdecimal() else "auto"
