"""Runs chains side by side, shows progress, and stops them on an interrupt."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, Executor, Future, ThreadPoolExecutor, wait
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
    executor: Executor | None = None


def all_finished(futures: Sequence[Future[Any]]) -> bool:
    """Wait a moment, so that an interrupt gets through, and raise any task's error."""
    finished, waiting = wait(futures, POLL_SECONDS, FIRST_EXCEPTION)
    for future in finished:
        future.result()
    return not waiting


class Runner:
    """A context in which tasks on one posterior run on threads, or on the user's executor."""

    def __init__(self, packed: Packed, resources: Resources, n_sweeps: int) -> None:
        self.packed = packed
        self.progress = Progress(resources.progress, n_sweeps, "sweep")
        self._threads = ThreadPoolExecutor(resources.cores, thread_name_prefix="multiplex_lsm")
        self._executor = resources.executor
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

    def run(
        self, tasks: Sequence[Callable[[Packed, Control], Result]], n_sweeps: int
    ) -> list[Result]:
        """The results of tasks that each make this many sweeps."""
        counters = np.zeros((len(tasks), 16), dtype=np.int64)  # each on its own cache line
        executor = self._executor or self._threads
        futures = [
            executor.submit(task, self.packed, Control(self._stop, counter))
            for task, counter in zip(tasks, counters, strict=True)
        ]
        shown, finished = 0, False
        try:
            while not finished:
                finished = all_finished(futures)
                # A task in another process counts on a copy, and shows only once it is done.
                done = int(np.where([f.done() for f in futures], n_sweeps, counters[:, 0]).sum())
                self.progress.add(done - shown)
                shown = done
            return [future.result() for future in futures]
        finally:
            for future in futures:
                future.cancel()

    def map(self, function: Callable[[Any], Result], items: Iterable[Any]) -> Iterator[Result]:
        """For short pieces of array work that release the GIL."""
        return self._threads.map(function, items)

    def advance(
        self, chains: Sequence[Chain], n_draws: int, *, thin: int = 1, adapt: bool = False
    ) -> list[Stretch]:
        return self.run(
            [partial(advance, chain, n_draws, thin, adapt) for chain in chains], n_draws * thin
        )
