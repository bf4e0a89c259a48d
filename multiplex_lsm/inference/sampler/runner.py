"""Runs chains side by side, shows progress, and stops them on an interrupt."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ...support.progress import Progress
from ...support.threads import Resources, all_finished, thread_pool
from ..adaptation.effort import sweep_work
from ..likelihood.dense import Packed
from .chain import Chain, Control, Segment, advance

Result = TypeVar("Result")


class Runner(ExitStack):
    """A context in which tasks on one posterior run on threads, or on the user's executor."""

    def __init__(
        self, packed: Packed, resources: Resources, total: int, unit: str = "sweep"
    ) -> None:
        super().__init__()
        self.packed = packed
        self.work = 0.0  # of the sweeps so far, in gradients of one dyad
        self.progress = self.enter_context(Progress(resources.progress, total, unit))
        self._threads = self.enter_context(thread_pool(resources.cores))
        self._executor, self._cancellation = resources.executor, resources.cancellation
        self._cores = 1 if resources.executor else resources.cores
        self._stop = np.zeros(1, dtype=np.int64)
        self.callback(self._stop.fill, 1)  # runs first, so that the threads end soon

    def run(
        self, tasks: Sequence[Callable[[Packed, Control], Result]], n_sweeps: int
    ) -> list[Result]:
        """The results of tasks that each make this many sweeps."""
        counters = np.zeros((len(tasks), 16), dtype=np.int64)  # each on its own cache line
        executor = self._executor or self._threads
        cores = max(self._cores // len(tasks), 1)
        futures = [
            executor.submit(task, self.packed, Control(self._stop, counter, cores))
            for task, counter in zip(tasks, counters, strict=True)
        ]
        shown, finished = 0, False
        try:
            while not finished:
                finished = all_finished(futures)
                self._cancellation.check()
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
    ) -> list[Segment]:
        tasks = [partial(advance, chain, n_draws, thin, adapt) for chain in chains]
        return self.counted(self.run(tasks, n_draws * thin), n_draws * thin)

    def counted(self, segments: list[Segment], n_sweeps: float) -> list[Segment]:
        self.work += n_sweeps * sum(sweep_work(self.packed, x.chain.tuning) for x in segments)
        return segments
