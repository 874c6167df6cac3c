"""Independent tasks, run here or through joblib's active back end."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from functools import partial
from numbers import Real
from typing import Any, TypeVar

from simsens_r.errors import SimsensError, gathering, warn_each
from simsens_r.runtime.progress import progress, silenced

T = TypeVar("T")
Task = tuple[Any, ...]
Calls = Sequence[Callable[[], T]]

_BATCHES_A_WORKER = 8


def checked_jobs(n_jobs: object) -> int:
    """`n_jobs` as joblib reads it: a count of workers, or -1 for all."""
    if isinstance(n_jobs, Real) and not isinstance(n_jobs, bool) and float(n_jobs).is_integer() and n_jobs:
        return int(float(n_jobs))
    raise SimsensError(f"`n_jobs` is {n_jobs!r}. Give the number of workers, or -1 for all of them.")


def _run_batch(function: Callable[..., T], tasks: Sequence[Task]) -> tuple[list[T], list[str]]:
    """The results, and the warnings, which nobody would see on a worker."""
    with silenced(), gathering(aloud=False) as said:
        return [function(*task) for task in tasks], said


def _on_dask_worker() -> bool:
    from distributed import get_worker

    try:
        get_worker()
    except ValueError:
        return False
    return True


def _through_dask(backend: Any, calls: Calls[T]) -> Iterator[T]:
    """Use the back end's client itself: joblib waits for ever on a task that the cluster has given up."""
    from distributed import KilledWorker

    futures = [backend.client.submit(call, **{**backend.submit_kwargs, "pure": False}) for call in calls]
    try:
        yield from (future.result() for future in futures)
    except KilledWorker as error:
        raise SimsensError(
            "Each worker that tried one of the tasks died, most likely for want of memory. "
            "Give the cluster's workers more."
        ) from error
    finally:
        backend.client.cancel(futures)


def _through_joblib(backend: Any, n_jobs: int, calls: Calls[T]) -> Iterator[T]:
    from joblib import Parallel, delayed

    return_as = "generator" if backend.supports_return_generator else "list"
    try:
        yield from Parallel(n_jobs, return_as=return_as, batch_size=1)(delayed(call)() for call in calls)
    except BrokenExecutor as error:
        raise SimsensError(
            "A worker process stopped before it had finished, most likely for want of memory. Lower `n_jobs`."
        ) from error


def _here(calls: Calls[T]) -> Iterator[T]:
    return (call() for call in calls)


def _workers(n_jobs: int) -> tuple[int, Callable[[Calls[Any]], Iterator[Any]]]:
    """How many workers there are, or 0 for none, and the way to have them make calls in order."""
    if n_jobs == 1 and "joblib" not in sys.modules:
        return 0, _here
    from joblib.parallel import get_active_backend

    backend = get_active_backend()[0]
    if hasattr(backend, "client") and hasattr(backend, "submit_kwargs"):
        if _on_dask_worker():  # workers that wait for each other could all be waiting
            return 0, _here
        return max(backend.effective_n_jobs(n_jobs), 1), partial(_through_dask, backend)
    count = backend.effective_n_jobs(n_jobs)
    return (count, partial(_through_joblib, backend, n_jobs)) if count > 1 else (0, _here)


def run_tasks(function: Callable[..., T], tasks: Sequence[Task], *, n_jobs: int, label: str) -> list[T]:
    """`function(*task)` for each task, in order.

    A task carries its own seed and depends on nothing else, and the split into tasks never depends on
    `n_jobs`. That is what makes an answer the same for any number of workers and any back end. Tasks
    travel in batches, so they may be as small as is natural.
    """
    if len(tasks) < 2:
        return [function(*task) for task in tasks]
    workers, make = _workers(n_jobs)
    size = math.ceil(len(tasks) / (_BATCHES_A_WORKER * workers)) if workers else 1
    # A call holds its own data. Data placed on a worker ahead of the call would be lost with that worker.
    calls = [partial(_run_batch, function, tasks[at : at + size]) for at in range(0, len(tasks), size)]
    collected: list[T] = []
    notes: list[str] = []
    with progress(label, len(tasks)) as advance:
        for results, said in make(calls):
            collected += results
            notes += said
            advance(len(results))
    warn_each(notes)
    return collected
