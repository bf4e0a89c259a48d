"""The multiplex-lsm command."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from . import Multiplex, Priors, __version__, difference, read, receiver, same, sender, sociality
from .inference.solver import METHODS
from .io.atomic import atomic_write
from .io.readers.files import FORMATS, read_matrix
from .io.text import MAX_BYTES, Source
from .support.text import spreadsheet_safe, xml_safe

PROGRAM = "multiplex-lsm"
OUTPUTS = ("network.graphml", "nodes.csv", "report.html", "explorer.html", "fit.lsm")
EXAMPLES = f"""examples:
  {PROGRAM} describe edges.csv
  {PROGRAM} select edges.csv --seed 1
  {PROGRAM} fit edges.csv --out results
  {PROGRAM} fit edges.csv --clusters auto --out results
  {PROGRAM} fit edges.csv --model CN --out results
  {PROGRAM} fit advice.graphml friends.graphml --model auto --out results
  {PROGRAM} fit votes.xlsx --layer year --weight points --threshold 3 --model NC --out results
  {PROGRAM} fit edges.csv --nodes people.csv --same office --model CC --out results
"""
TERM_FLAGS = {
    "reciprocity": "let a tie raise the odds of its return",
    "bonds": "let some pairs have a bond that shows in every layer",
}
NODE_COVARIATES: dict[Any, str] = {
    same: "sharing a node attribute",
    difference: "the gap in a node attribute",
    sender: "a node attribute of the source",
    receiver: "a node attribute of the target",
    sociality: "a node attribute, summed over both ends",
}
# How the library's messages name an argument, and how a command line does.
FLAGS = {
    "directed=False": "--undirected",
    "directed=True": "--directed",
    "compare_models()": "'fit --model auto'",
    "max_bytes": "--max-bytes",
    "weight=False": "--no-weight",
    "header=True": "--header",
    "header=False": "--no-header",
    "layers=[...]": "--layers",
    "categorical=True": "--categorical",
    **{f"{term}=True": f"--{term}" for term in TERM_FLAGS},
}
_ARGUMENT = re.compile(
    r"(?<![\w'])(source|target|layer|weights?|threshold|encoding|decimal|format|reference_layer"
    r"|nodes|node_column|method|warmup|thin|clusters)="
)


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{PROGRAM}: error: {message} (see '{self.prog} --help')\n")


def build_parser() -> argparse.ArgumentParser:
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
    for run in (describe, select, fit):
        command = commands.add_parser(
            run.__name__, help=run.__doc__, description=run.__doc__, **style
        )
        command.set_defaults(run=run)
        _add_input_options(command)
        if run is not describe:
            command.add_argument("--seed", type=int, help="makes the result repeatable")
            command.add_argument("--dim", type=int, default=2, help="latent dimensions (default 2)")
            command.add_argument("--cores", type=int, help="threads (default: one a core)")
        if run is select:
            command.add_argument("--simulations", type=int, default=1000, help="for each model")
        if run is fit:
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
    add("--nodes", metavar="FILE", help="a table of node attributes")
    for name in ("source", "target", "layer", "weight"):
        add(f"--{name}", metavar="COLUMN", help=f"the {name} column, if it is not guessed")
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
    add("--format", choices=FORMATS, help="if it is not guessed")
    add("--encoding", help="of text that is not Unicode, such as cp1250")
    add(
        "--decimal",
        choices=(".", ","),
        metavar="MARK",
        help="the decimal mark, where it is ambiguous",
    )
    add("--max-bytes", type=int, default=MAX_BYTES, metavar="N", help="the limit on a file's size")


def _add_fit_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("fitting").add_argument
    add(
        "--model",
        help="sender then receiver effect, each N (none), C (constant), V (varying by layer) or "
        "P (pooled), as in CN; one letter if undirected; or auto, the best of the paper's "
        "(default: PP or P, with reciprocity, bonds and weights where they apply)",
    )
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
        help="model the weights as auto, lognormal, count or ordinal; or none; repeat it for "
        "layers of their own (default: auto, unless --model is given)",
    )
    add("--clusters", type=_count, metavar="N", help="find this many clusters, or auto")
    add(
        "--out",
        required=True,
        type=Path,
        metavar="DIR",
        help=f"where to write {', '.join(OUTPUTS)}",
    )
    add("--force", action="store_true", help="replace those files if they exist")
    repeated: dict[str, Any] = {"action": "append", "default": []}
    for kind, what in NODE_COVARIATES.items():
        add(f"--{kind.__name__}", metavar="ATTRIBUTE", help=f"a covariate: {what}", **repeated)
    add("--by-layer", action="store_true", help="give those a coefficient in each layer")
    add("--categorical", metavar="ATTRIBUTE", help="its numbers stand for categories", **repeated)
    add("--covariate", metavar="FILE", help="a covariate: a labelled matrix", **repeated)
    add(
        "--method",
        choices=METHODS,
        help="default: mcmc; with no --model, variational if the network is too large or sparse",
    )
    add("--priors", choices=("default", "paper"), default="default")
    add("--reference-layer", metavar="NAME", help="the layer whose beta is 1 (default: the first)")
    add("--draws", type=int, help="kept from each chain (default: 1000, running on if needed)")
    add("--warmup", type=int, help="sweeps of tuning")
    add("--thin", type=int, help="sweeps for each draw")
    add("--chains", type=int, default=4)


def _count(text: str) -> int | str:
    if text.lower() != "auto" and not (text.isdecimal() and int(text)):
        raise argparse.ArgumentTypeError(f"must be a whole number from 1, or auto, not {text!r}")
    return int(text) if text.isdecimal() else "auto"


def _read(options: argparse.Namespace) -> Multiplex:
    names = ["format", "nodes", "layers", "source", "target", "layer", "weight", "threshold"]
    names += ["directed", "absent", "encoding", "decimal", "max_bytes", "header", "node_column"]
    multiplex = read(options.files, **{name: getattr(options, name) for name in names})
    print(multiplex)
    return multiplex


def _show(title: str, table: Any) -> None:
    print(f"\n{title}\n{xml_safe(table.round(3).to_string(na_rep=''))}")


def describe(options: argparse.Namespace) -> None:
    """Show how the input was understood, and its layers, edges, degrees and associations."""
    import pandas as pd

    multiplex = _read(options)
    print("\nHow it was read", *map(_in_flags, multiplex._network.notes), sep="\n  ")
    names, out, into = multiplex.layer_names, multiplex.out_degrees(), multiplex.in_degrees()
    layers = {
        "edges": out.sum(axis=1) // (1 if multiplex.directed else 2),
        "density": multiplex.densities(),
        "isolates": np.count_nonzero(out + into == 0, axis=1),
    }
    if multiplex.directed:
        layers |= {"top out-degree": out.max(axis=1), "top in-degree": into.max(axis=1)}
    else:
        layers["top degree"] = out.max(axis=1)
    _show("Layers", pd.DataFrame(layers, index=names))
    if 1 < len(names) <= 20:
        _show("Associations", pd.DataFrame(multiplex.associations(), names, names))
        _show("Degree correlations", multiplex.degree_correlations())


def select(options: argparse.Namespace) -> None:
    """Suggest a model from the degrees, by the paper's heuristic."""
    choice = _read(options).select_model(
        simulations=options.simulations, dim=options.dim, cores=options.cores, rng=options.seed
    )
    _show("Probabilities", choice.probabilities.sort_values(ascending=False).rename_axis(None))
    print(f"\nBest: {choice.best}. On simulations, the error rate was {choice.error_rate:.3f}.")


def fit(options: argparse.Namespace) -> None:
    """Fit a model, and write a Gephi file, a node table, a report, an explorer and the fit."""
    graphml, table, report, explorer, saved = paths = [options.out / name for name in OUTPUTS]
    _check_folder(options.out, paths, options.force)
    multiplex = _read(options)
    names: tuple[str, ...] = (
        "dim",
        "reference_layer",
        "method",
        "draws",
        "warmup",
        "thin",
        "chains",
        "cores",
        "clusters",
    )
    names += tuple(TERM_FLAGS)
    fitted = multiplex.fit_lsm(
        options.model,
        weights=_families(options.weights, multiplex),
        covariates=_covariates(options),
        priors=Priors.paper() if options.priors == "paper" else Priors(),
        rng=options.seed,
        **{name: getattr(options, name) for name in names},
    )
    options.out.mkdir(parents=True, exist_ok=True)
    fitted.save(saved)
    fitted.write_graphml(graphml)
    with atomic_write(table) as stream:  # with the mark that makes Excel read UTF-8
        rows = fitted.node_table().rename(index=spreadsheet_safe).to_csv()
        stream.write(xml_safe(rows).encode("utf-8-sig"))
    fitted.write_report(report)
    fitted.write_explorer(explorer)
    _show(repr(fitted), fitted.summary().rename_axis(None))
    if fitted.clusters is not None:
        _show("Density within and between clusters", fitted.cluster_densities().rename_axis(None))
    print("\nWrote", *paths, sep="\n  ")


def _families(entries: Sequence[str] | None, multiplex: Multiplex) -> dict[Any, Any] | None:
    """One without a layer is for all those that are not named."""
    if entries is None:
        return None
    asked = {layer: family for layer, _, family in (x.rpartition("=") for x in entries)}
    names = {str(name): name for name in multiplex.layer_names}
    asked = dict.fromkeys(names, asked.pop("", "none")) | asked
    return {names.get(k, k): None if family == "none" else family for k, family in asked.items()}


def _check_folder(folder: Path, paths: Sequence[Path], force: bool) -> None:
    """Before the fit, so that none is thrown away."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise ValueError(f"{nearest} is not a folder that can be written to. Choose another --out.")
    if not force and (existing := [str(path) for path in paths if os.path.lexists(path)]):
        raise ValueError(f"{existing[0]} exists. Choose another --out, or replace it with --force.")


def _covariates(options: argparse.Namespace) -> dict[str, Any]:
    import pandas as pd

    covariates: dict[str, Any] = {}
    for kind in NODE_COVARIATES:
        for name in getattr(options, kind.__name__):
            coded = name in options.categorical and kind not in (same, difference)
            more = {"categorical": True} if coded else {}
            covariates[f"{kind.__name__}_{name}"] = kind(name, by_layer=options.by_layer, **more)
    for path in options.covariate:
        source = Source(Path(path), options.encoding, options.max_bytes)
        labels, values = read_matrix(source, options.decimal)
        covariates[path if source.stem in covariates else source.stem] = pd.DataFrame(
            values, labels, labels
        )
    return covariates


def _in_flags(message: object) -> str:
    text = re.sub(r"Continue with fit\.extend.*", "Try again with more --draws.", str(message))
    for argument, flag in FLAGS.items():
        text = text.replace(argument, flag)
    text = _ARGUMENT.sub(lambda match: f"--{match[1].replace('_', '-')} ", text)
    return re.sub(r" ([.,])(?= |$)", r"\1", " ".join(xml_safe(text).split()))


def _say(kind: str, message: object) -> None:
    print(f"{PROGRAM}: {kind}: {_in_flags(message)}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    options = build_parser().parse_args(arguments)
    if hasattr(sys.stdout, "reconfigure"):  # a label must not fail on a narrow code page
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: _say("warning", message)
        try:
            options.run(options)
            sys.stdout.flush()
        except BrokenPipeError:  # the reader, such as head, has had enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except (ValueError, TypeError, OSError, MemoryError) as error:
            _say("error", error)
            return 1
        except KeyboardInterrupt:
            _say("error", "interrupted")
            return 130
    return 0
