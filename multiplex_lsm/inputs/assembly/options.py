"""What the user said about how to read, and what is said in return."""

import numbers
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from ...support.checks import finite_number, listing, one_of, warn, warn_unused
from ...support.types import Bools, Floats
from ..graphs.attributes import as_number
from ..graphs.columns import Column

NEGATIVES = ("layer", "drop", "tie")
PERIODS = {"hour": "h", "day": "D", "week": "W", "month": "M", "quarter": "Q", "year": "Y"}
DESIGN = ("groups", "impossible", "nonrespondents", "exposure", "max_ties", "reverse")
# What each option is for, where that is not every input.
USES = {
    "source": "edge tables",
    "target": "edge tables",
    "layer": "inputs whose edges have named columns or attributes",
    "weight": "inputs whose edges have named columns or attributes",
    "header": "tables",
    "decimal": "tables",
    "node_column": "a table of nodes, given as nodes=",
    "period": "inputs with times, as from time=",
    "time_format": "inputs with times, as from time=",
}


@dataclass
class Options:
    """These are the arguments of ``read`` and ``Multiplex``, and three that describe the call.

    ``is_partial`` says that the input has only some more nodes' ties, and need not be a multiplex.
    ``keeps_graphs`` says that each input is a layer, and stays the user's own. ``n_files`` is the
    number of files or graphs in them, of which each may be a layer.
    """

    source: Any = None
    target: Any = None
    layer: Any = None
    layers: Any = None
    weight: Any = None
    threshold: float | None = None
    missing_values: Any = None
    negative: str | None = None
    directed: bool | None = None
    modes: Any = None
    nodes: Any = None
    node_column: Any = None
    dyads: Any = None
    absent: str = "isolated"
    missing: Any = None
    groups: Any = None
    impossible: Any = None
    nonrespondents: Any = None
    exposure: Any = None
    max_ties: Any = None
    reverse: Any = None
    time: Any = None
    end: Any = None
    period: Any = None
    time_format: str | None = None
    times: Any = None
    relations: Any = None
    ignore: Any = None
    header: bool | None = None
    decimal: str | None = None
    is_partial: bool = False
    keeps_graphs: bool = False
    n_files: int = 1
    notes: list[str] = field(default_factory=list)  # how the input was understood
    used: set[str] = field(default_factory=set)  # the options that some input has had a use for

    def __post_init__(self) -> None:
        self.directed, self.modes = (
            x.item() if isinstance(x, np.bool_) else x for x in (self.directed, self.modes)
        )
        one_of("directed", self.directed, (None, True, False))
        one_of("header", self.header, (None, True, False))
        one_of("absent", self.absent, ("isolated", "missing"))
        one_of("decimal", self.decimal, (None, ".", ","))
        one_of("negative", self.negative, (None, *NEGATIVES))
        if self.threshold is not None:
            self.threshold = finite_number("threshold", self.threshold)
        if isinstance(self.period, str) and self.period.lower() in PERIODS:
            self.period = self.period.lower()
        elif self.period is not None and not _is_length(self.period):
            choices = f"a length above 0 or one of {listing(PERIODS, 6)}"
            raise ValueError(f"period must be {choices}, not {self.period!r}.")
        if self.has_time and (self.times is not None or self.relations is not None):
            raise ValueError("Give either time=, a column, or times= for the layers; not both.")
        self.layers, self.missing_values = _listed(self.layers), _listed(self.missing_values)
        self.ignore = self.ignore is True or _listed(self.ignore or None) or []
        for place, code in enumerate(self.missing_values or ()):
            if not isinstance(code, str | numbers.Real) or isinstance(code, bool):
                raise TypeError(f"missing_values must be numbers or text, not {code!r}.")
            number = as_number(code)
            self.missing_values[place] = code if number is None or np.isnan(number) else number

    @classmethod
    def among(cls, arguments: dict[str, Any]) -> "Options":
        """Return the options that a function has among its arguments."""
        return cls(**{x.name: arguments[x.name] for x in fields(cls) if x.name in arguments})

    @property
    def has_time(self) -> bool:
        return self.time is not None and self.time is not False

    @property
    def weight_name(self) -> Any:
        """The edge attribute that holds the weights in the graphs that are made."""
        return "weight" if self.weight is None or self.weight is False else self.weight

    def named(self, role: str) -> list[Any]:
        """Return the columns that were given for a role."""
        given = getattr(self, role)
        if given is None or given is False:
            return []
        return list(given) if role == "layer" and isinstance(given, list | tuple) else [given]

    def codes(self, are_text: bool) -> list[Any]:
        return [x for x in self.missing_values or () if isinstance(x, str) == are_text]

    def is_coded(self, column: Column, amounts: Floats) -> Bools:
        """Return which of a column's rows, which have these amounts, are coded as missing."""
        found = np.isin(amounts, self.codes(False))
        if texts := self.codes(True):
            found |= column.where(lambda x: isinstance(x, str) and x in texts)
        self.used.update(["missing_values"] if found.any() else [])
        return found

    def note(self, where: str, remark: str) -> None:
        self.notes.append(f"{where}: {remark}")

    def doubt(self, where: str, remark: str) -> None:
        """Note a reading that may not be the one that was meant, and warn of it."""
        self.note(where, remark)
        warn(self.notes[-1])

    def warn_of_unused(self) -> None:
        for name, use in USES.items():
            given = getattr(self, name)
            if not (given is None or name in self.used or (name == "weight" and given is False)):
                warn_unused([name], f"here, so {given!r} was ignored. It is for {use}")
        if self.codes(False) and "missing_values" not in self.used:
            warn_unused(["missing_values"], f"here: no weight is {listing(self.codes(False))}")
        if self.negative and not (self.is_partial or "negative" in self.used):
            warn_unused(["negative"], "here: no weight is negative")


def _is_length(value: Any) -> bool:
    return isinstance(value, numbers.Real) and 0 < float(value) < np.inf


def _listed(value: Any) -> list[Any] | None:
    if value is None:
        return None
    return [value] if isinstance(value, str) or not isinstance(value, Iterable) else list(value)
