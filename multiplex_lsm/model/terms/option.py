"""How a user's argument turns an optional term on, and sets it up."""

from collections.abc import Sequence
from typing import Any, ClassVar, Protocol

import numpy as np

from ...support.checks import one_of
from ...support.types import Label
from ..observed import Observed

# Every subclass of Option, by the name of its argument.
OPTIONS: dict[str, type["Option"]] = {}


class Labelled(Protocol):
    """The data, with the names that options and messages use."""

    observed: Observed
    nodes: tuple[Label, ...]
    layer_names: tuple[Label, ...]

    def layer_index(self, layer: Any, argument: str) -> int: ...


class Option:
    """One argument of ``fit_lsm``. The defaults suit one that is True, False or None, and that is
    on in the recommended model wherever the data allow."""

    name: ClassVar[str]
    # What turning it on does. An option that says so gets a pair of flags in the command.
    purpose: ClassVar[str] = ""
    saved_as: ClassVar[Any] = bool  # A saved fit's setting is checked against this type.
    # Patterns for the names of the attributes that its term writes on nodes, after the prefix.
    node_attributes: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        OPTIONS[cls.name] = cls

    @classmethod
    def setting(cls, asked: Any, data: Labelled, recommended: bool) -> Any:
        """Check the user's value, and return the setting. The term is fitted if that is true."""
        value = bool(asked) if isinstance(asked, np.bool_) else asked
        one_of(cls.name, value, (None, True, False))
        return recommended and not cls.obstacle(data.observed) if asked is None else bool(asked)

    @staticmethod
    def of_layers(setting: Any, layers: Sequence[int]) -> Any:
        """Return the setting for a fit to only these layers."""
        return setting

    @staticmethod
    def without_ties(setting: Any, observed: Observed) -> dict[int, int]:
        """Return the layers that this setting fits by their weights alone. Each has a sign, which
        is 1 if heavy pairs are near each other, and -1 if they are far apart."""
        return {}

    @staticmethod
    def is_useful(observed: Observed, layers_of_ties: Sequence[int]) -> bool:
        """Return whether to recommend the term, given the layers whose ties are modelled."""
        return True

    @classmethod
    def obstacle(cls, observed: Observed) -> str:
        """Return why the term cannot apply to these data, or nothing if it can."""
        return ""
