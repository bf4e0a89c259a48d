"""The CoMuNe and muxViz format: ``layer source target [weight]``, with two side tables."""

from collections.abc import Iterator

from ..text import Source


def edge_rows(source: Source) -> Iterator[tuple[int, str, str, str, dict[str, float]]]:
    """Each edge's line number, layer, ends and attributes."""
    for number, line in source.lines():
        if line.startswith(("#", "%")):
            continue
        fields = line.split()
        if len(fields) not in (3, 4):
            raise source.error(
                f"expected 'layer source target [weight]', not {line[:60]!r}.", number
            )
        try:
            data = {"weight": float(fields[3])} if len(fields) == 4 else {}
        except ValueError:
            raise source.error(f"the weight {fields[3]!r} is not a number.", number) from None
        yield number, fields[0], fields[1], fields[2], data


def side_table(source: Source) -> dict[str, tuple[str, dict[str, str]]]:
    """Each id's label and other columns."""
    rows = (line.split(None, 1) for _, line in source.lines()[1:])
    return {row[0]: (row[-1], {}) for row in rows}
