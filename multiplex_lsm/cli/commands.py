"""What each of the command's verbs does."""

import argparse
import numbers
import os
import sys
from collections.abc import Container, Sequence
from pathlib import Path
from typing import Any, cast

import numpy as np

from .. import Multiplex, Priors, difference, load, same
from ..api.files import read_with
from ..api.several_fits import journal_table_class, regression_table
from ..inputs.assembly.options import DESIGN, Options
from ..inputs.readers.files import read_matrix
from ..inputs.readers.source import Source
from ..outputs.atomic import atomic_write
from ..presentation.tools.markup import Text
from ..support.checks import listing, suggestion, warn
from ..support.text import spreadsheet_safe, xml_safe
from .arguments import NODE_COVARIATES, OUTPUTS, PLACED, TERM_FLAGS
from .messages import in_flags

N_LIKELY = 100


def _read(options: argparse.Namespace, **given: Any) -> Multiplex:
    names = ["layers", "source", "target", "layer", "weight", "threshold", "directed", "decimal"]
    names += ["header", "node_column", "missing_values", "modes", "negative", "time", "period"]
    names += ["end", "time_format", "ignore", "nodes", "dyads", "absent", *DESIGN]
    given |= {name: x for name in names if (x := getattr(options, name)) is not None}
    if given.get("ignore") == []:
        given["ignore"] = True
    rest = options.format, options.encoding, options.max_bytes
    multiplex = read_with(Options(**given), options.files, *rest)
    print(multiplex)
    return multiplex


def _show(title: str, table: Any) -> None:
    from ..results.display import Table

    shown = (
        table
        if isinstance(table, Table)
        else Table.of(table.to_frame("") if table.ndim == 1 else table)
    )
    print(f"\n{title}\n{shown!r}")


def _say(title: str, text: Text) -> None:
    """Print a titled text. It is wrapped for a terminal, but in a file each paragraph stays on one
    line."""
    print(f"\n{title}\n{repr(text) if sys.stdout.isatty() else text}")


def describe(options: argparse.Namespace) -> None:
    """Show how the input was understood, and its layers, edges, degrees and associations."""
    import pandas as pd

    multiplex = _read(options)
    print("\nHow it was read", *map(in_flags, multiplex._network.notes), sep="\n  ")
    names = multiplex.layer_names
    out = multiplex.out_degrees()
    into = multiplex.in_degrees()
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
        _show("Overlaps", multiplex.overlaps())
        _show("Associations", pd.DataFrame(multiplex.associations(), names, names))
        _show("Degree correlations", multiplex.degree_correlations())


def select(options: argparse.Namespace) -> None:
    """Suggest a model from the degrees, by the paper's heuristic."""
    choice = _read(options).select_model(
        simulations=options.simulations, dim=options.dim, cores=options.cores, rng=options.seed
    )
    _show("Probabilities", choice.probabilities.sort_values(ascending=False).rename_axis(None))
    print(f"\nBest: {choice.best}. On simulations, the error rate was {choice.error_rate:.3f}.")


def _fit_options(options: argparse.Namespace, multiplex: Multiplex) -> dict[str, Any]:
    names = ["dim", "reference_layer", "method", "draws", "warmup", "thin", "chains"]
    names += ["max_iterations", "cores", "checkpoint", "clusters", "layer_positions", "factors"]
    names += TERM_FLAGS
    return {
        "weights": _families(options.weights, multiplex),
        "covariates": _covariates(options),
        "priors": Priors.paper() if options.priors == "paper" else Priors(),
        "rng": options.seed,
        **{name: getattr(options, name) for name in names},
    }


def compare(options: argparse.Namespace) -> None:
    """Fit several models or dimensions, and rank them."""
    multiplex, asked = _read(options), options.models
    models: Any = None if options.priors == "paper" else "all"
    if asked and asked != ["all"]:
        models = {name: {} if name == "recommended" else {"model": name} for name in asked}
    criterion: Any = options.criterion or ("cv" if options.method == "map" else "waic")
    given = _fit_options(options, multiplex)
    table = multiplex.compare_models(models, criterion=criterion, folds=options.folds, **given)
    _show("Models, best first", table)


def fit(options: argparse.Namespace) -> None:
    """Fit a model, say what it found, and write a Gephi file, tables, a report, an explorer and the
    fit."""
    from ..outputs.report import write_report
    from ..results.effects.tables import leading_tables, stacked
    from .questions import answers, check_questions

    paths = {name: options.out / name for name in OUTPUTS}
    tables = [options.out / f"effects.{ending}" for ending in dict.fromkeys(options.table)]
    _check_folder(options.out, [*paths.values(), *tables], options.force)
    multiplex = _read(options)
    given = _fit_options(options, multiplex)
    if tables and not given["covariates"]:
        raise ValueError("--table is of the covariates' effects, so give some, as with --formula.")
    if tables:
        journal_table_class()  # If maketables is not installed, no fit is thrown away.
    check_questions(options, multiplex)
    fitted = multiplex.fit_lsm(options.model, **given)
    options.out.mkdir(parents=True, exist_ok=True)
    fitted.save(paths["fit.lsm"])
    fitted.write_graphml(paths["network.graphml"])
    written = [paths["fit.lsm"], paths["network.graphml"]]

    def write_table(name: str, table: Any) -> None:
        _write_csv(paths[name], table)
        written.append(paths[name])

    effects = leading_tables(fitted._result)
    write_table("nodes.csv", fitted.node_table(attributes=True).reset_index())
    write_table("covariate_effects.csv", fitted.covariate_effects().reset_index())
    write_table("marginal_effects.csv", stacked(effects))
    write_table("likely_edges.csv", fitted.likely_edges(N_LIKELY))
    if multiplex.times:
        write_table("forecast.csv", fitted.forecast().likely_edges(N_LIKELY))
    report, explorer = paths["report.html"], paths["explorer.html"]
    failures = write_report(fitted._result, report, None, np.random.default_rng(0), None)
    fitted.write_explorer(explorer)
    written += [report, explorer]
    for path in tables:
        regression_table(fitted, outcome=cast(Any, next(iter(effects))[0])).write(path)
    for name, table in answers(options, fitted):
        write_table(name, table)
    for (outcome, kind), table in effects.items() if fitted.covariate_names else ():
        _show(f"The covariates' {kind} effects on {outcome}s", table)
    _show(repr(fitted), fitted.summary())
    if fitted.comparison is not None:
        _show("Models, best first", fitted.comparison)
    if fitted.position_sharing is not None:
        _show("Similarity of the layers' maps", fitted.layer_similarity())
    if fitted.clusters is not None:
        _show("Density within and between clusters", fitted.cluster_densities())
    _say("Findings", Text(fitted.findings()))
    _say("Checks", Text("\n\n".join(map(in_flags, failures))))
    print("\nWrote", *written, *tables, sep="\n  ")


def place(options: argparse.Namespace) -> None:
    """Place the new nodes of an edge list on a saved fit's map, which does not change."""
    paths = [options.out / name for name in PLACED] if options.out else []
    if paths:
        _check_folder(options.out, paths, options.force)
    fitted = load(options.fit)
    like = fitted.multiplex._network.observed
    as_fitted = {"directed": like.directed, "negative": "layer" if like.negative else None}
    multiplex = _read(options, is_partial=True, **as_fitted)
    covariates = _matrices(options)
    placed = fitted.place(
        multiplex,
        absent=options.absent,
        covariates=covariates,
        cores=options.cores,
        rng=options.seed,
    )
    _show("New nodes", placed)
    if paths:
        options.out.mkdir(parents=True, exist_ok=True)
        _write_csv(paths[0], placed.reset_index())
        _write_csv(paths[1], placed.likely_edges(N_LIKELY))
        from matplotlib.figure import Figure

        placed.plot_latent_space(ax=(figure := Figure((8, 7), layout="constrained")).add_subplot())
        with atomic_write(paths[2]) as stream:
            figure.savefig(stream, format="png", dpi=150)
        print("\nWrote", *paths, sep="\n  ")


def _write_csv(path: Path, table: Any) -> None:
    import pandas as pd

    def safe(value: Any) -> Any:
        return (
            value if value is None or isinstance(value, numbers.Number) else spreadsheet_safe(value)
        )

    cells = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    rows = pd.DataFrame(
        [list(map(safe, row)) for row in cells], columns=list(map(safe, table)), dtype=object
    )
    with atomic_write(path) as stream:  # The byte-order mark makes Excel read UTF-8.
        stream.write(xml_safe(rows.to_csv(index=False)).encode("utf-8-sig"))


def _families(entries: Sequence[str] | None, multiplex: Multiplex) -> dict[Any, Any] | None:
    """Return each layer's family of weights. An entry that names no layer is for all the others."""
    if entries is None:
        return None
    asked = {layer: family for layer, _, family in (x.rpartition("=") for x in entries)}
    names = {str(name): name for name in multiplex.layer_names}
    asked = dict.fromkeys(names, asked.pop("", "none")) | asked
    return {names.get(k, k): None if family == "none" else family for k, family in asked.items()}


def _check_folder(folder: Path, paths: Sequence[Path], force: bool) -> None:
    """Check that the files can be written. This comes before the fit, so that none is thrown
    away."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise ValueError(f"{nearest} is not a folder that can be written to. Choose another --out.")
    if not force and (existing := [str(path) for path in paths if os.path.lexists(path)]):
        raise ValueError(f"{existing[0]} exists. Choose another --out, or replace it with --force.")


def _covariates(options: argparse.Namespace) -> dict[str, Any] | str:
    if options.formula is not None:
        flags = [*(x.__name__ for x in NODE_COVARIATES), "covariate", "categorical", "numeric"]
        given = [x for x in flags if getattr(options, x)] + (
            ["by-layer"] if options.by_layer is not None else []
        )
        if given:
            raise ValueError(
                f"--{given[0]} cannot go with --formula. Write every covariate in the formula, and "
                "give any matrices with --dyads."
            )
        return str(options.formula)
    covariates: dict[str, Any] = {}
    of_nodes = [*options.sender, *options.receiver, *options.sociality]
    for flag, names in (("--categorical", options.categorical), ("--numeric", options.numeric)):
        for name in (name for name in names if name not in of_nodes):
            warn(
                f"{flag} {name} has no effect: no --sender, --receiver or --sociality has that "
                f"attribute.{suggestion(name, of_nodes)}"
            )
    if both := set(options.categorical) & set(options.numeric):
        raise ValueError(f"{listing(both)} cannot be both --categorical and --numeric.")
    if options.by_layer is not None and not (of_nodes or options.same or options.difference):
        warn("--by-layer has no effect: it is for the covariates made from node attributes.")
    elif options.by_layer is not None and options.covariate:
        warn("--by-layer has no effect on --covariate, whose coefficients follow the model.")
    for kind in NODE_COVARIATES:
        for name in getattr(options, kind.__name__):
            told = name in options.categorical + options.numeric and kind not in (same, difference)
            more = {"categorical": name in options.categorical} if told else {}
            covariates[f"{kind.__name__}_{name}"] = kind(name, by_layer=options.by_layer, **more)
    return covariates | _matrices(options, covariates)


def _matrices(options: argparse.Namespace, taken: Container[str] = ()) -> dict[str, Any]:
    covariates: dict[str, Any] = {}
    for path in options.covariate:
        source = Source(Path(path), options.encoding, options.max_bytes)
        stem = source.name.stem
        name = path if stem in covariates or stem in taken else stem
        covariates[name] = read_matrix(source, options.decimal)
    return covariates
