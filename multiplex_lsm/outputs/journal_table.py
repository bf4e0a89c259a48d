"""A journal's table, which maketables writes as LaTeX, Word, HTML and Typst."""

import copy
import re
import textwrap
from pathlib import Path
from typing import Any

import pandas as pd
from maketables import MTable
from tabulate import tabulate

from ..presentation.tools.markup import latex_text
from ..support.checks import listing
from ..support.types import FilePath
from .atomic import atomic_write

ENDINGS = {".tex": "tex", ".docx": "docx", ".html": "html", ".typ": "typst"}


class JournalTable(MTable):  # type: ignore[misc]
    """maketables takes a label for LaTeX or Typst markup. Here it is text in every format."""

    df: pd.DataFrame
    # Columns that are squeezed to the line's width would run into each other.
    DEFAULT_TEX_STYLE = MTable.DEFAULT_TEX_STYLE | {"tab_width": None, "tabcolsep": "6pt"}

    def __repr__(self) -> str:
        heads = ["\n".join(x) if isinstance(x, tuple) else x for x in self.df.columns]
        rows = list(self.df.droplevel(0).itertuples())
        sides = ["left", *["center"] * len(heads)]
        table = tabulate(rows, ["", *heads], disable_numparse=True, colalign=sides)
        return "\n\n".join(filter(None, [self.caption, table, textwrap.fill(self.notes, 80)]))

    def write(self, path: FilePath) -> None:
        """Write a file that ends in .tex, .docx, .html or .typ."""
        if (kind := ENDINGS.get(Path(path).suffix.lower())) is None:
            raise ValueError(f"{path} must end in one of {listing(ENDINGS, 4)}.")
        made = self.make(kind)
        with atomic_write(path) as stream:
            if kind == "docx":
                made.save(stream)
            else:
                start = '<!DOCTYPE html>\n<meta charset="utf-8">\n' if kind == "html" else ""
                stream.write((start + made).encode())

    def _output_tex(self, *arguments: Any, **options: Any) -> Any:
        escaped = copy.copy(self)
        escaped.df = self.df.map(_in_latex).rename(index=_in_latex, columns=_in_latex)
        escaped.notes, escaped.caption = map(_in_latex, (self.notes, self.caption))
        return MTable._output_tex(escaped, *arguments, **options)

    def _escape_typst(self, text: str, escape_asterisks: bool = True) -> str:
        return re.sub(r"[][\\#$*<>_@`~/=+\"']|-(?![\d])", r"\\\g<0>", str(text))


def _in_latex(text: str | None) -> str | None:
    """Escape text for LaTeX. A hyphen before a digit is a minus sign, and a star that starts a row
    is no argument."""
    return text and re.sub(r"(?<!\w)-(?=\d)", "$-$", latex_text(text)).replace("*", "{*}")
