"""What the user said about how to read, and the usual names of columns."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ..graphs.amounts import checked_codes
from ..graphs.labels import whole_text
from ..graphs.layers import NEGATIVES
from ..support.checks import listing, one_of
from ..support.text import distinct_texts
from .builder import Builder
from .cells import key
from .tables import find_column
from .waves import checked_period

END_NAMES = (
    *(("source", "target"), ("from", "to"), ("sender", "receiver"), ("src", "dst")),
    *(("origin", "destination"), ("ego", "alter"), ("node1", "node2"), ("actor1", "actor2")),
)
LAYER_NAMES = ("layer", "layerid", "layername", "etype", "kind", "relation", "relationship", "type")
WEIGHT_NAMES = ("weight", "weights", "w", "wt", "wgt", "edgeweight")
DIRECTIONS = {"directed": True, "undirected": False, "mutual": False, "": None}


@dataclass(frozen=True)
class Options:
    """``weight`` is False where every row is a tie. ``one_of_many`` says that other files hold
    other layers."""

    source: Any = None
    target: Any = None
    layer: Any = None
    weight: Any = None
    layers: Iterable[Any] | None = None
    threshold: float | None = None
    directed: bool | None = None
    header: bool | None = None
    decimal: str | None = None
    node_column: Any = None
    missing_values: Any = None
    modes: Any = None
    negative: str | None = None
    time: Any = None
    period: Any = None
    times: Any = None
    relations: Any = None
    one_of_many: bool = False
    is_partial: bool = False  # as in Reading
    stated_direction: bool | None = None  # by the file, outside its columns

    def __post_init__(self) -> None:
        one_of("decimal", self.decimal, (None, ".", ","))
        one_of("negative", self.negative, (None, *NEGATIVES))
        object.__setattr__(self, "period", checked_period(self.period))
        if self.period is not None and self.time is None:
            raise ValueError("period needs time=, the column that has each row's time.")
        if self.time is not None and (self.times is not None or self.relations is not None):
            raise ValueError("Give either time=, a column, or times= for the layers; not both.")
        one_of("header", self.header, (None, True, False))
        if self.missing_values is not None:
            object.__setattr__(self, "missing_values", checked_codes(self.missing_values))
        if isinstance(self.layer, list) and len(self.layer) < 2:
            object.__setattr__(self, "layer", next(iter(self.layer), None))
        if self.layers is not None:
            layers = [self.layers] if isinstance(self.layers, str) else list(self.layers)
            object.__setattr__(self, "layers", layers)

    def builder(self) -> Builder:
        return Builder("weight" if self.weight_column is None else self.weight)

    @property
    def weight_column(self) -> Any:
        return None if self.weight is False else self.weight

    def layer_keys(self, names: Sequence[Any] = ()) -> list[Any]:
        """The columns or attributes that were given for the layer."""
        several = isinstance(self.layer, list | tuple) and self.layer not in names
        return list(self.layer) if several else [self.layer] * (self.layer is not None)

    def ends(self, names: Sequence[Any]) -> tuple[int, int] | None:
        """Whole names are tried first, then pairs such as from_country and to_country."""
        keys = [key(name) for name in names]
        pairs = [*END_NAMES, *counterparts([name for name in keys if "layer" not in name])]
        places = {name: place for place, name in reversed(list(enumerate(keys)))}
        given = [find_column(names, name) for name in (self.source, self.target)]
        for first, second in pairs:
            source = places.get(first) if self.source is None else given[0]
            target = places.get(second) if self.target is None else given[1]
            if source is not None and target is not None and source != target:
                return source, target
        return None

    def guess_layer(
        self,
        names: Sequence[Any],
        cells: Callable[[int], Iterable[Any]],
        error: Callable[[str], ValueError],
    ) -> int | None:
        """Where each file may be a layer, only a column called "layer" splits one."""
        usual = LAYER_NAMES[: 4 if self.one_of_many else None]
        found = {find_column(names, None, [name]): None for name in usual}
        found.pop(direction_column(names, cells), None)
        filled = [i for i in found if i is not None and any(x not in (None, "") for x in cells(i))]
        if len(filled) > 1 and not key(names[filled[0]]).startswith("layer"):
            rivals = listing(names[place] for place in filled)
            raise error(f"any of {rivals} could hold the layer. Choose with layer=.")
        return filled[0] if filled else None


def combined_layers(keys: Sequence[Sequence[Any]]) -> Sequence[Any]:
    """Each row's layer, from its values in one column or several: "help" and 2 are "help 2"."""
    if len(keys) == 1:
        return keys[0]
    distinct = list(dict.fromkeys(zip(*keys, strict=True)))
    texts = distinct_texts([" ".join(map(whole_text, values)) for values in distinct])
    return list(map(dict(zip(distinct, texts, strict=True)).__getitem__, zip(*keys, strict=True)))


def counterparts(keys: Sequence[str]) -> list[tuple[str, str]]:
    """For names that start or end with a word for the source, those that the target would have."""
    return [
        (name, re.sub(pattern, second, name))
        for name in keys[:100]
        for first, second in END_NAMES[:6]
        for pattern in (f"^{first}(?=.)", f"(?<=.){first}$")
        if re.search(pattern, name)
    ]


def direction_column(names: Sequence[Any], cells: Callable[[int], Iterable[Any]]) -> int | None:
    """Gephi's Type column holds Directed or Undirected, and is no layer."""
    place = find_column(names, None, ["type"])
    if (
        place is None
        or {x.casefold() for x in {str(x or "") for x in cells(place)}} - DIRECTIONS.keys()
    ):
        return None
    return place
