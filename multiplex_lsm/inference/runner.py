"""Runs chains side by side, shows progress, and stops them on an interrupt."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import partial
from types import TracebackType
from typing import Any, Self, TypeVar

import numpy as np

from .._progress import Progress
from .chain import Chain, Control, Stretch, advance
from .packing import Packed

POLL_SECONDS = 0.1
Result = TypeVar("Result")


@dataclass(frozen=True)
class Resources:
    """Where work runs, and whether it shows progress (None: only when interactive)."""

    cores: int
    progress: bool | None


class Runner:
    """A context in which tasks on one posterior run on threads."""

    def __init__(self, packed: Packed, resources: Resources, n_sweeps: int) -> None:
        self.packed = packed
        self.progress = Progress(resources.progress, n_sweeps, "sweep")
        self._threads = ThreadPoolExecutor(resources.cores, thread_name_prefix="multiplex_lsm")
        self._stop = np.zeros(1, dtype=np.int64)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._stop[0] = 1
        self._threads.shutdown(cancel_futures=True)
        self.progress.close()

    def run(self, tasks: Sequence[Callable[[Packed, Control], Result]]) -> list[Result]:
        counters = np.zeros((len(tasks), 16), dtype=np.int64)  # each on its own cache line
        futures = [
            self._threads.submit(task, self.packed, Control(self._stop, counter))
            for task, counter in zip(tasks, counters, strict=True)
        ]
        shown, waiting = 0, set(futures)
        while waiting:
            finished, waiting = wait(waiting, POLL_SECONDS, FIRST_EXCEPTION)
            for future in finished:
                future.result()
            done = int(counters.sum())
            self.progress.add(done - shown)
            shown = done
        return [future.result() for future in futures]

    def map(self, function: Callable[[Any], Result], items: Iterable[Any]) -> Iterator[Result]:
        """For short pieces of array work that release the GIL."""
        return self._threads.map(function, items)

    def advance(
        self, chains: Sequence[Chain], n_draws: int, *, thin: int = 1, adapt: bool = False
    ) -> list[Stretch]:
        return self.run([partial(advance, chain, n_draws, thin, adapt) for chain in chains])
