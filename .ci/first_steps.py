"""Follows the README as a newcomer would: a fresh copy, a fresh environment, and its first shell
block and first Python block as typed. The Python runs in the copy, and in another folder.

Given a wheel, a source distribution or a git URL, it installs that instead, with no copy.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def first_block(language: str) -> str:
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)[0]


def copy_the_project(clone: Path) -> None:
    tracked = subprocess.check_output(["git", "ls-files", "-z"], cwd=ROOT, text=True)
    for name in filter(None, tracked.split("\0")):
        (clone / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, clone / name)


with tempfile.TemporaryDirectory() as folder:
    clone, elsewhere, environment = (Path(folder, name) for name in ("clone", "other", "env"))
    elsewhere.mkdir()
    venv.create(environment, with_pip=True)
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    variables["PATH"] = f"{environment / 'bin'}{os.pathsep}{os.environ['PATH']}"
    quiet = variables | {"PIP_QUIET": "1"}
    if sys.argv[1:]:
        url = sys.argv[1] if "://" in sys.argv[1] else Path(sys.argv[1]).resolve().as_uri()
        places, command = [elsewhere], ["pip", "install", f"multiplex_lsm[demo] @ {url}"]
    else:
        copy_the_project(clone)
        places, command = [clone, elsewhere], ["sh", "-ec", first_block("sh")]
    subprocess.run(command, cwd=places[0], env=quiet, check=True)
    for place in places:
        subprocess.run(
            ["python", "-c", first_block("python")], cwd=place, env=variables, check=True
        )
        if not (place / "department.graphml").is_file():
            raise SystemExit(f"The README's example wrote nothing in {place}.")
print("The README's first steps work.")
