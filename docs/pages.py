"""A MkDocs hook that adds the README, the contributors' guide and the tutorials to the site."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]


def as_markdown(script: str) -> str:
    parts = re.split(r"^# %%(.*)\n", script, flags=re.MULTILINE)
    return "\n\n".join(
        re.sub(r"^# ?", "", cell, flags=re.MULTILINE) if kind else f"```python\n{cell.strip()}\n```"
        for kind, cell in zip(parts[1::2], parts[2::2], strict=True)
    )


def on_files(files: Files, config: Any) -> Files:
    pages = {"index.md": "README.md", "CONTRIBUTING.md": "CONTRIBUTING.md"}
    pages |= {f"tutorials/{x.stem}.md": f"tutorials/{x.name}" for x in ROOT.glob("tutorials/*.py")}
    for page, source in pages.items():
        text = (ROOT / source).read_text(encoding="utf-8")
        text = as_markdown(text) if source.endswith(".py") else text.replace("](docs/", "](")
        files.append(File.generated(config, page, content=text))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    return re.sub(r"\]\((?:\.\./)?(tutorials/\w+)\.py\)", r"](\1.md)", markdown)
