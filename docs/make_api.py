"""Writes docs/api.md from the docstrings; with the argument -, to standard output."""

import inspect
import re
import sys
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import multiplex_lsm as ml

INTRODUCTION = """# API reference

Made from the docstrings by `make docs`. These names are the whole public interface, and they keep
working in later releases. Anything else in the package is internal.
"""
NO_CONSTRUCTOR = (
    ml.Fit,
    ml.Parameters,
    ml.ModelSelection,
    ml.Criterion,
    ml.DataWarning,
    ml.ConvergenceWarning,
)


def signature(function: Any) -> str:
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    return str(inspect.Signature(parameters))


def markdown(docstring: str) -> str:
    text, *sections = re.split(r"\n(\w+)\n-{3,}\n", docstring)
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title == "Examples":
            text += f"\n```pycon\n{body.strip()}\n```\n"
            continue
        text += f"\n{title}:\n\n"
        for entry in re.split(r"\n(?=\S)", body.strip()):
            heading, _, description = entry.partition("\n")
            name, _, kind = heading.partition(" : ")
            text += f"- `{name}`{f' ({kind})' * bool(kind)}: {' '.join(description.split())}\n"
    return text.replace("```", "\0").replace("``", "`").replace("\0", "```").strip()


def entry(level: int, name: str, item: Any, called: bool) -> str:
    usage = f"```python\n{name}{signature(item)}\n```\n\n" if called else ""
    return f"{'#' * level} {name}\n\n{usage}{markdown(inspect.getdoc(item) or '')}\n"


def entries() -> Iterator[str]:
    names = [name for name in ml.__all__ if callable(getattr(ml, name))]
    for name in sorted(names, key=lambda name: (name != "Multiplex", name != "Fit", name)):
        item = getattr(ml, name)
        yield entry(2, name, item, item not in NO_CONSTRUCTOR)
        for member, value in vars(item).items() if inspect.isclass(item) else ():
            routine = inspect.isfunction(value) or isinstance(value, classmethod)
            if member[0] != "_" and (routine or isinstance(value, property | cached_property)):
                yield entry(3, f"{name}.{member}", getattr(item, member), routine)
    for name in ml.datasets.__all__:
        yield entry(2, f"datasets.{name}", getattr(ml.datasets, name), True)


if __name__ == "__main__":
    page = "\n".join([INTRODUCTION, *entries()]).encode()
    if sys.argv[1:] == ["-"]:
        sys.stdout.buffer.write(page)
    else:
        Path(__file__).with_name("api.md").write_bytes(page)
