"""Compiled kernels, and the one pool of threads that runs them.

Numba's own thread layer is not safe under concurrent requests, so kernels release the GIL and share a plain pool.
"""

import hashlib
import inspect
import math
import os
import stat
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, overload

import numba
from numba.core.caching import FunctionCache
from numba.core.extending import _Intrinsic
from numba.extending import is_jitted

from perdure.errors import InvalidInputError

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
R = TypeVar("R")

_THREAD_NAME = "kernel"
# The parts of Numba that the cache needs have no types.
_numba: Any = numba
_FunctionCache: Any = FunctionCache


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(**options: Any) -> Callable[[F], F]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """`numba.njit` without the GIL, with NumPy's division by zero, and cached on disk wherever that is possible."""

    def compile_lazily(plain: Any) -> Any:
        compiled = _numba.njit(**{"nogil": True, "error_model": "numpy"} | options)(plain)
        with suppress(OSError, RuntimeError):
            compiled._cache = _cache_for(plain)
        return compiled

    return compile_lazily if function is None else compile_lazily(function)


class _Cache(_FunctionCache):  # type: ignore[misc]
    """Numba notices a change only in a kernel's own file, and would go on running old copies of those that it calls."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        files = sorted({function.__code__.co_filename for function in _reachable(self._py_func, set())})
        return super()._index_key(sig, codegen), tuple(map(_digest, files))

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


def _reachable(function: Any, seen: set[Any]) -> set[Any]:
    seen.add(function)
    names = function.__code__.co_names
    used = [function.__globals__.get(name) for name in names]
    used += [vars(module).get(name) for module in used if isinstance(module, ModuleType) for name in names]
    for callee in used:
        if (is_jitted(callee) or isinstance(callee, _Intrinsic)) and (plain := inspect.unwrap(callee)) not in seen:
            _reachable(plain, seen)
    return seen


@cache
def _digest(file: str) -> str:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()


def _cache_for(function: Any) -> _Cache:
    try:
        return _Cache(function)
    except RuntimeError:
        # Neither the install nor the user's cache folder can be written, as in a hardened container.
        folder = Path(tempfile.gettempdir(), f"perdure-kernels-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        # The cache is loaded as code, so nobody else may be able to write it.
        if not stat.S_ISDIR(status.st_mode) or status.st_uid != os.getuid() or status.st_mode & 0o077:
            raise
        _numba.config.CACHE_DIR = str(folder)
        return _Cache(function)


def thread_count() -> int:
    """`PERDURE_THREADS`, or the cores that this process and its container may use."""
    if not (given := os.environ.get("PERDURE_THREADS")):
        return _cores()
    if not given.isdecimal() or int(given) < 1:
        raise InvalidInputError("PERDURE_THREADS", "must be a whole number, 1 or more")
    return int(given)


@cache
def _cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        cores = min(cores, math.ceil(int(quota) / int(period)))
    return cores


@cache
def _pool(size: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(size, thread_name_prefix=_THREAD_NAME)


os.register_at_fork(after_in_child=_pool.cache_clear)


def parallel_map(
    function: Callable[[T], R],
    items: Iterable[T],
    *,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> list[R]:
    """`function` of each item, in order. Give each item its own seed, and any number of threads gives the same bits.

    `progress` is told the share that is done, in the calling thread; if it raises, the rest is dropped. Only a few
    items are queued at a time, so a long request does not hold up a short one. A nested call runs in its own thread.
    """
    work = list(items)
    threads = threads or thread_count()
    results: list[R] = []

    def keep(result: R) -> None:
        results.append(result)
        if progress:
            progress(len(results) / len(work))

    if min(threads, len(work)) <= 1 or threading.current_thread().name.startswith(_THREAD_NAME):
        for item in work:
            keep(function(item))
        return results
    queued: deque[Future[R]] = deque()
    try:
        for item in work:
            queued.append(_pool(threads).submit(function, item))
            if len(queued) >= 4 * threads:
                keep(queued.popleft().result())
        while queued:
            keep(queued.popleft().result())
    finally:
        wait([future for future in queued if not future.cancel()])
    return results
