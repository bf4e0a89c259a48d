"""A progress bar for terminals and notebooks."""

import sys
import warnings
from typing import Any, Self


def is_interactive() -> bool:
    """Return whether a person is watching: standard error is a terminal, or this is a notebook."""
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return True
    return sys.stderr is not None and sys.stderr.isatty()


class Progress:
    """A bar with the time remaining. ``show=None`` shows it only when interactive."""

    def __init__(self, show: bool | None, total: int, unit: str) -> None:
        self._bar: Any = None
        if is_interactive() if show is None else show:
            with warnings.catch_warnings():  # Without ipywidgets, a text bar does as well.
                warnings.filterwarnings("ignore", "IProgress not found")
                from tqdm.auto import tqdm

            self._bar = tqdm(total=total, unit=unit, leave=False, smoothing=0.05)

    def describe(self, stage: str, more: int = 0) -> None:
        """Name the stage, and add any work that the total did not foresee."""
        if self._bar is not None:
            self._bar.total += more
            self._bar.set_description(stage)

    def expect(self, total: int) -> None:
        if self._bar is not None:
            self._bar.total = total

    def add(self, done: int) -> None:
        if self._bar is not None:
            self._bar.update(done)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._bar is not None:
            self._bar.close()
