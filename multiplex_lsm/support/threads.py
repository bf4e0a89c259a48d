"""Where work runs: the one owner of threads, of BLAS's limits, and of stopping both."""

import threading
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import (
    FIRST_EXCEPTION,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from .checkpoint import Checkpoint

Value = TypeVar("Value")

POLL_SECONDS = 0.1


class Cancellation(threading.Event):
    """Set to end tasks on other threads, which an interrupt does not reach."""

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """Give another process a new one, since it cannot share this."""
        return Cancellation, ()

    def check(self) -> None:
        if self.is_set():
            raise CancelledError


@dataclass(frozen=True)
class Resources:
    """Where work runs, whether it shows progress (None: only when interactive), and where
    any of it that has finished is kept."""

    cores: int
    progress: bool | None
    executor: Executor | None = None
    cancellation: Cancellation = field(default_factory=Cancellation)
    checkpoint: Checkpoint | None = None


class _SingleBlas:
    """Holds BLAS to one thread, since its idle ones would spin on our cores.

    The limit is the whole process's, but with threadpoolctl 3.8 only the thread that set it can
    lift it. The first user sets it. If that thread ends its work before the others, it lifts its
    limit and hands over to a keeper thread, which the last user stops.
    """

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), Counter[int]()
        self._limit, self._owner = ExitStack(), 0
        self._keeper: ThreadPoolExecutor | None = None

    def _set(self) -> None:
        self._owner = threading.get_ident()
        self._limit.enter_context(threadpool_limits(1, "blas"))

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._set()
            self._users[threading.get_ident()] += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= Counter([me := threading.get_ident()])
            if me == self._owner and me not in self._users:
                self._limit.close()
                if self._users:
                    self._keeper = ThreadPoolExecutor(1, thread_name_prefix="multiplex_lsm")
                    self._keeper.submit(self._set).result()
            elif self._keeper and not self._users:
                with self._keeper as keeper:
                    self._keeper = None
                    keeper.submit(self._limit.close).result()


single_blas = _SingleBlas()


@contextmanager
def thread_pool(cores: int) -> Iterator[ThreadPoolExecutor]:
    """Open a pool of threads. On an error or an interrupt, the tasks that have not started are
    dropped."""
    with single_blas:
        threads = ThreadPoolExecutor(cores, thread_name_prefix="multiplex_lsm")
        try:
            yield threads
        finally:
            threads.shutdown(cancel_futures=True)


def in_order(
    tasks: Iterable[Callable[[], Value]], executor: Executor | None
) -> Generator[Value, None, None]:
    """Yield the tasks' results. An executor is given them all; otherwise they take turns. Those
    that have not started are dropped when this is closed."""
    if executor is None:
        yield from (task() for task in tasks)
        return
    futures = deque[Future[Value]]()
    try:
        futures.extend(map(executor.submit, tasks))
        while futures:
            if all_finished([futures[0]]):
                yield futures.popleft().result()
    finally:
        for future in futures:
            future.cancel()


def all_finished(futures: Sequence[Future[Any]]) -> bool:
    """Wait a moment, so that an interrupt gets through, and raise any task's error."""
    finished, waiting = wait(futures, POLL_SECONDS, FIRST_EXCEPTION)
    for future in finished:
        future.result()
    return not waiting
