"""Make Numba's cache of a kernel safe to share among processes, and harmless when it fails.

Numba numbers a function's signatures in one index, so two processes that each add one can end up
with the first's entry pointing at the second's code. Here every signature has an index of its own.
"""

from __future__ import annotations

import contextlib
import hashlib
import pickle
from typing import Any

from numba.core.caching import IndexDataCacheFile


class _FilesByKey:
    def __init__(self, cache: Any) -> None:
        self._folder, self._base = cache.cache_path, cache._impl.filename_base
        self._stamp = cache._impl.locator.get_source_stamp()

    def _file(self, key: Any) -> Any:
        name = f"{self._base}-{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}"
        return IndexDataCacheFile(self._folder, name, self._stamp)

    def load(self, key: Any) -> Any:
        try:
            return self._file(key).load(key)
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    def save(self, key: Any, data: Any) -> None:
        self._file(key).save(key, data)

    def flush(self) -> None:
        """Entries are never stale, because their names hold a hash of the source."""


def protect(dispatcher: Any) -> None:
    """If the cache cannot be written, as on a full disk, the kernel compiles and carries on."""
    cache = dispatcher._cache
    cache._cache_file, save = _FilesByKey(cache), cache.save_overload

    def save_if_possible(signature: Any, result: Any) -> None:
        with contextlib.suppress(OSError):
            save(signature, result)

    cache.save_overload = save_if_possible
