"""The models, by their letters."""

from dataclasses import dataclass

DIRECTED_MODELS = ("NN", "CN", "NC", "CC", "VN", "NV", "VC", "CV", "VV")
UNDIRECTED_MODELS = ("N", "C", "V")
POOLED_MODELS = ("PP", "PN", "NP", "P")


@dataclass(frozen=True)
class ModelCode:
    """Whether each effect is absent (N), constant over layers (C), varying (V) or pooled (P).

    An undirected model's one effect, sociality, acts as both.
    """

    sender: str
    receiver: str
    directed: bool

    @classmethod
    def parse(cls, model: object, directed: bool) -> "ModelCode":
        pooled = POOLED_MODELS[:3] if directed else POOLED_MODELS[3:]
        valid = ", ".join(model_names(directed) + pooled)
        kind = "directed" if directed else "undirected"
        name = model.upper() if isinstance(model, str) else ""
        if name in ("PC", "CP", "PV", "VP"):
            raise ValueError(
                f"Model {name!r} mixes a pooled effect, which adds to alpha, with one of the "
                "paper's, which multiplies it. Use PP, which covers constant and varying effects "
                "alike, or the letters N, C and V alone."
            )
        if name not in DIRECTED_MODELS + UNDIRECTED_MODELS + POOLED_MODELS:
            raise ValueError(f"Unknown model {model!r}. The models for {kind} data are {valid}.")
        if directed and len(name) == 1:
            raise ValueError(
                f"Model {name!r} is for undirected data, and this multiplex is directed. Use one "
                f"of {valid}, or build the Multiplex with directed=False."
            )
        if not directed and name[0] != name[-1]:
            raise ValueError(
                f"Model {name!r} tells senders from receivers, and this multiplex is undirected. "
                f"Use one of {valid}, or build the Multiplex with directed=True."
            )
        return cls(name[0], name[-1], directed)

    def __str__(self) -> str:
        return self.sender + self.receiver if self.directed else self.sender

    @property
    def pooled(self) -> bool:
        return "P" in (self.sender, self.receiver)

    @property
    def effects(self) -> dict[str, str]:
        """The effects that the model has, by name, with their letters."""
        letters = {"sociality": self.sender}
        if self.directed:
            letters = {"sender": self.sender, "receiver": self.receiver}
        return {name: letter for name, letter in letters.items() if letter != "N"}

    @property
    def effect_ends(self) -> tuple[str | None, str | None]:
        """The effects that a dyad takes from its source and from its target."""
        first, second = ("sender", "receiver") if self.directed else ("sociality",) * 2
        return (None if self.sender == "N" else first, None if self.receiver == "N" else second)

    @property
    def effect_weight(self) -> float:
        """This is 1/2 where a dyad has two of the paper's effects, which are averaged, and else
        1."""
        return 0.5 if all(self.effect_ends) else 1


def model_names(directed: bool) -> tuple[str, ...]:
    """Return the codes of the paper's models."""
    return DIRECTED_MODELS if directed else UNDIRECTED_MODELS
