"""Gathers the manual's pages in build/manual, with the README, the changelog, the contributors'
guide and the tutorials, for Zensical to make a site of."""

import re
import shutil
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = ROOT / "build/manual"


def as_markdown(script: str) -> str:
    parts = re.split(r"^# %%(.*)\n", script, flags=re.MULTILINE)
    return "\n\n".join(
        re.sub(r"^# ?", "", cell, flags=re.MULTILINE) if kind else f"```python\n{cell.strip()}\n```"
        for kind, cell in zip(parts[1::2], parts[2::2], strict=True)
    )


def main() -> None:
    shutil.rmtree(PAGES, ignore_errors=True)
    shutil.copytree(ROOT / "docs/images", PAGES / "images")
    (PAGES / "tutorials").mkdir()
    sources = {x: ROOT / x for x in ("CHANGELOG.md", "CONTRIBUTING.md")}
    sources |= {x.name: x for x in ROOT.glob("docs/*.md")}
    sources |= {f"tutorials/{x.stem}.md": x for x in ROOT.glob("tutorials/*.py")}
    for page, source in (sources | {"index.md": ROOT / "README.md"}).items():
        text = source.read_text(encoding="utf-8")
        text = as_markdown(text) if source.suffix == ".py" else text.replace("](docs/", "](")
        text = re.sub(r"\]\((?:\.\./)?(tutorials/\w+)\.py\)", r"](\1.md)", text)
        (PAGES / page).write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
