"""Text for a terminal, a notebook, Markdown or LaTeX, in which users' names stay text."""

import html
import re
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass

from ...support.text import one_line

FORMATS = ("text", "markdown", "latex")
_LATEX = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{"~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "\\": r"\textbackslash{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': "''", "ò": r"\`{o}"},
    **{"`": r"\textasciigrave{}", "[": "{[}", "]": "{]}"},
}


class Text(str):
    """Paragraphs, with a blank line between them. It is a string, and shows as it would print."""

    __slots__ = ()

    def __repr__(self) -> str:
        return "\n\n".join(textwrap.fill(x, 80, break_on_hyphens=False) for x in self.split("\n\n"))

    def _repr_html_(self) -> str:
        paragraphs = "\n".join(f"<p>{html.escape(x, quote=False)}</p>" for x in self.split("\n\n"))
        return f'<div class="tex2jax_ignore mathjax_ignore">{paragraphs}</div>'


@dataclass(frozen=True)
class Math:
    plain: str
    latex: str
    displayed: bool = False


@dataclass(frozen=True)
class Name:
    label: object


Piece = str | Math | Name


def rendered(pieces: Iterable[Piece], form: str) -> Text:
    return Text("".join(_piece(piece, form) for piece in pieces).strip())


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(mark, mark) for mark in text)


def _piece(piece: Piece, form: str) -> str:
    if isinstance(piece, Name):
        text = _piece(one_line(piece.label), form)
        return f"`{text}'" if form == "latex" else f"'{text}'"
    if isinstance(piece, Math):
        if not piece.displayed:
            return piece.plain if form == "text" else f"${piece.latex}$"
        shown = {
            "text": piece.plain,
            "markdown": f"$${piece.latex}$$",
            "latex": rf"\[ {piece.latex} \]",
        }
        return f"\n{shown[form]}\n" if form == "latex" else f"\n\n{shown[form]}\n\n"
    if form == "latex":
        return latex_text(piece)
    return re.sub(r"[\\`*_\[\]<>&$#|~]", r"\\\g<0>", piece) if form == "markdown" else piece
