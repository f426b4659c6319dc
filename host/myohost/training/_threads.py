"""The C core and NumPy release the interpreter's lock, so threads share their work out well."""

from collections.abc import Callable, Sequence

import joblib

from myohost._progress import Progress, no_progress
from myohost._spread import Item, Result
from myohost.training._paging import page_out

_MAX_THREADS = 4  # each holds a few copies of a recording


def in_threads(
    work: Callable[[Item], Result],
    items: Sequence[Item],
    jobs: int | None,
    stage: str = "",
    progress: Progress = no_progress,
) -> list[Result]:
    """The results come in the order of `items`."""
    n_threads = min(jobs or joblib.cpu_count(), _MAX_THREADS)
    pool = joblib.Parallel(n_threads, backend="threading", return_as="generator")
    results = []
    progress(stage, 0.0)
    for result in pool(map(joblib.delayed(work), items)):
        page_out()
        results.append(result)
        progress(stage, len(results) / len(items))
    return results
