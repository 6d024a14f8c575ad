"""Independent pieces of work on this machine's cores, or on a Dask cluster.

Most of a compilation outside its fits holds the interpreter's lock, so cores need processes.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from queue import SimpleQueue
from typing import Any, TypeVar

from analog_vec.emulation.resources import available_bytes, cores, sharing_cores
from analog_vec.emulation.workers import connect, finished_on_cluster
from analog_vec.errors import LimitError
from analog_vec.progress import Progress, silent

Item = TypeVar("Item")
Result = TypeVar("Result")

PATIENCE_S = 1.0
"""A process takes seconds to start, so none is started for work that is over by then."""
PROCESS_BYTES = 10**9


def spread(
    work: Callable[[Item, Progress], Result],
    items: Sequence[Item],
    task: str,
    progress: Progress,
    scheduler: str | None = None,
) -> Iterator[tuple[int, Result]]:
    """The number of each item with its result, as they finish. `work` must be importable."""
    progress(task, 0, len(items))
    finished = _on_cluster(work, items, scheduler) if scheduler else _locally(work, items, progress)
    for done, numbered in enumerate(finished, 1):
        yield numbered
        progress(task, done, len(items))


def _on_cluster(
    work: Callable[[Item, Progress], Result], items: Sequence[Item], scheduler: str
) -> Iterator[tuple[int, Result]]:
    def deadly(number: int) -> str:
        return f"part {number + 1} of {len(items)} died"

    with connect(scheduler) as (client, _):
        # Wrapped, since Dask would read tuples and strings within an item as its own tasks.
        calls = {number: (_Call(work, item),) for number, item in enumerate(items)}
        yield from finished_on_cluster(client, _Call.made, calls, deadly)


class _Call:
    def __init__(self, work: Callable[[Any, Progress], Any], item: Any) -> None:
        self.work, self.item = work, item

    def made(self) -> Any:
        return self.work(self.item, silent)


def _locally(
    work: Callable[[Item, Progress], Result], items: Sequence[Item], progress: Progress
) -> Iterator[tuple[int, Result]]:
    """This process works too, and another takes items only once it has started."""
    processes = max(min(cores(), len(items), available_bytes() // PROCESS_BYTES), 1)
    crew = _Crew(work, items, processes)
    for _ in range(processes - 1):
        threading.Thread(target=crew.assist, daemon=True).start()
    try:
        for _ in items:
            if crew.finished.empty() and (own := crew.take()):
                yield own[0], _beside(crew.sharers, work, own[1], progress)
                continue
            number, result, error = crew.finished.get()
            if isinstance(error, BrokenExecutor):
                raise LimitError(
                    "a process died, as when the memory runs out; run the command again with "
                    "NUMBA_NUM_THREADS=1, which uses one process"
                ) from None
            if error:
                raise error
            yield number, result
    finally:
        crew.dismiss()


def _beside(
    processes: int, work: Callable[[Item, Progress], Result], item: Item, progress: Progress
) -> Result:
    with sharing_cores(processes):
        return work(item, progress)


class _Crew:
    """Further processes, each fed by a thread of this one."""

    def __init__(
        self, work: Callable[[Any, Progress], Any], items: Sequence[Any], processes: int
    ) -> None:
        self._processes = processes
        self.finished: SimpleQueue[tuple[int, Any, BaseException | None]] = SimpleQueue()
        self._work, self._waiting, self._pools = work, deque(enumerate(items)), list[Any]()
        self._lock, self._over = threading.Lock(), threading.Event()

    @property
    def sharers(self) -> int:
        """Of the cores, for an item just taken. The last ones use those that fall idle."""
        return min(self._processes, len(self._waiting) + 1)

    def take(self) -> tuple[int, Any] | None:
        with self._lock:
            return self._waiting.popleft() if self._waiting else None

    def assist(self) -> None:
        self._over.wait(PATIENCE_S)
        try:
            with self._lock:
                if not self._waiting:
                    return
                # Unlike multiprocessing, it does not run the user's script again in each process.
                from loky import ProcessPoolExecutor

                # Or it takes loaded kernels for a leak, and starts the process again.
                pool = ProcessPoolExecutor(1, env={"LOKY_MAX_MEMORY_LEAK_SIZE": "4e9"})
                self._pools.append(pool)
                started = pool.submit(callable, self._work)
            started.result()
        except Exception:
            return  # a process that cannot start leaves the work to the others
        while own := self.take():
            try:
                call = pool.submit(_beside, self.sharers, self._work, own[1], silent)
                self.finished.put((own[0], call.result(), None))
            except BaseException as error:
                self.finished.put((own[0], None, error))
                return

    def dismiss(self) -> None:
        with self._lock:
            self._waiting.clear()
            self._over.set()
        for pool in self._pools:
            pool.shutdown(kill_workers=True)
