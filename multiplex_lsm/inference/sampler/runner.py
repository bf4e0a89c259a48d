"""Runs chains side by side, shows progress, and stops them on an interrupt."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from ...support.checkpoint import digest
from ...support.progress import Progress
from ...support.threads import Resources, all_finished, thread_pool
from ..adaptation.effort import sweep_work
from ..likelihood.dense import Packed
from .chain import Chain, Control, Segment, advance, joined

Result = TypeVar("Result")

# A chain runs for so many gradients of one dyad at a time, which is about twenty seconds.
LEG_WORK = 2e10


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
        self._checkpoint = resources.checkpoint
        self._cores = 1 if resources.executor else resources.cores
        self._stop = np.zeros(1, dtype=np.int64)
        self.callback(self._stop.fill, 1)  # This runs first, so that the threads end soon.

    def run(
        self, tasks: Sequence[Callable[[Packed, Control], Result]], n_sweeps: int
    ) -> list[Result]:
        """Return the results of tasks that each make this many sweeps. With a checkpoint, each is
        kept as it arrives, and one that is already there is not worked out again."""
        if (checkpoint := self._checkpoint) is None:
            return self._run(tasks, n_sweeps, lambda *_: None)
        keys = [checkpoint.key(self._digest, task) for task in tasks]
        results = [checkpoint.recall(key) for key in keys]
        left = [place for place, result in enumerate(results) if result is None]
        self.progress.add((len(tasks) - len(left)) * n_sweeps)

        def keep(place: int, result: Result) -> None:
            checkpoint.keep(keys[left[place]], result)
            results[left[place]] = result

        if left:
            self._run([tasks[place] for place in left], n_sweeps, keep)
        return results

    @cached_property
    def _digest(self) -> str:
        return digest(self.packed)

    def _run(
        self,
        tasks: Sequence[Callable[[Packed, Control], Result]],
        n_sweeps: int,
        keep: Callable[[int, Result], None],
    ) -> list[Result]:
        # Each counter has a cache line of its own.
        counters = np.zeros((len(tasks), 16), dtype=np.int64)
        executor = self._executor or self._threads
        cores = max(self._cores // len(tasks), 1)
        futures = [
            executor.submit(task, self.packed, Control(self._stop, counter, cores))
            for task, counter in zip(tasks, counters, strict=True)
        ]
        shown, is_kept = 0, np.zeros(len(tasks), dtype=bool)
        try:
            while not is_kept.all():
                all_finished(futures)
                self._cancellation.check()
                for place in np.flatnonzero(~is_kept & [x.done() for x in futures]).tolist():
                    keep(place, futures[place].result())
                    is_kept[place] = True
                # A task in another process counts on a copy, and shows only once it is done.
                done = int(np.where(is_kept, n_sweeps, counters[:, 0]).sum())
                self.progress.add(done - shown)
                shown = done
            return [future.result() for future in futures]
        finally:
            for future in futures:
                future.cancel()

    def map(self, function: Callable[[Any], Result], items: Iterable[Any]) -> Iterator[Result]:
        """Apply a function on the threads. This suits short pieces of array work that release the
        GIL."""
        return self._threads.map(function, items)

    def advance(
        self, chains: Sequence[Chain], n_draws: int, *, thin: int = 1, adapt: bool = False
    ) -> list[Segment]:
        """Run each chain for so many draws. A long run goes in legs, so that little of it is lost
        to an interruption. The legs are the same with a checkpoint and without."""
        work = n_draws * thin * sweep_work(self.packed, chains[0].tuning)
        n_legs = 1 if adapt else int(np.clip(work // LEG_WORK, 1, max(n_draws, 1)))
        legs = []
        for length in np.diff(np.arange(n_legs + 1) * n_draws // n_legs).tolist():
            tasks = [partial(advance, chain, length, thin, adapt) for chain in chains]
            legs.append(self.counted(self.run(tasks, length * thin), length * thin))
            chains = [segment.chain for segment in legs[-1]]
        return [joined(segments) for segments in zip(*legs, strict=True)]

    def counted(self, segments: list[Segment], n_sweeps: float) -> list[Segment]:
        self.work += n_sweeps * sum(sweep_work(self.packed, x.chain.tuning) for x in segments)
        return segments
