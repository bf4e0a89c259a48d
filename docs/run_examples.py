"""Runs the manual's examples that show a result, and puts that result on their pages.

What an example prints goes in the ``console`` block after it, and the pictures that it saves go in
docs/images. A block that ends in "..." gets only the first paragraph. Every example starts from the
names that the README's first one defines.
"""

import contextlib
import io
import re
import shutil
import tempfile
import textwrap
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
EXAMPLE = re.compile(r"(```python\n([^`]*)```\n)(?:\n```console\n([^`]*)```\n)?")
WIDTH = 90


def printed_by(code: str, names: dict[str, Any]) -> str:
    """Run the code, keep its pictures, and return what it printed, with long lines wrapped."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        with contextlib.redirect_stdout(io.StringIO()) as output:
            exec(code, names)
        for picture in Path().glob("*.png"):
            shutil.copy(picture, ROOT / "docs/images")
    return "".join(textwrap.fill(line, WIDTH) + "\n" for line in output.getvalue().splitlines())


def refresh(page: Path, names: dict[str, Any]) -> None:
    def with_result(match: re.Match[str]) -> str:
        example, code, shown = match.groups()
        if shown is None and "savefig" not in code:
            return example
        text = printed_by(code, names)
        if shown is None:
            return example
        if shown.endswith("...\n"):
            text = text.split("\n\n")[0] + "\n...\n"
        return f"{example}\n```console\n{text}```\n"

    page.write_text(EXAMPLE.sub(with_result, page.read_text("utf-8")), encoding="utf-8")


if __name__ == "__main__":
    first: dict[str, Any] = {}
    refresh(ROOT / "README.md", first)
    for path in sorted(ROOT.glob("docs/*.md")):
        refresh(path, dict(first))
