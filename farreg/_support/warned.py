"""Catching warnings in a way that is safe in threads, as `warnings.catch_warnings` is not. Standard library only.

Threads that leave that block in another order than they entered it leave each other's settings behind. Here only the
first to enter saves the process's settings, and only the last to leave restores them.
"""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from typing import Any

Handler = Callable[[Warning | str], None]

_handler: ContextVar[Handler | None] = ContextVar("handler", default=None)
_lock, _saved, _inside = threading.Lock(), ExitStack(), 0


@contextmanager
def warnings_to(handler: Handler | None, always: type[Warning] | None = None) -> Iterator[None]:
    """Give this thread's warnings to `handler`. Those of the category `always` reach it whatever the filters say.

    Without a handler it only guards the settings against libraries that change them, as pandas does.
    """
    global _inside
    with _lock:
        if not _inside:
            _saved.enter_context(warnings.catch_warnings())
            warnings.showwarning = partial(_show, warnings.showwarning)
        _inside += 1
        filters: Any = warnings.filters
        if always:
            # `simplefilter` drops an equal entry, which may be another thread's. It also resets "once".
            earlier = list(filters)
            warnings.simplefilter("always", always)
            filters[1:], added = earlier, filters[0]
    token = _handler.set(handler or _handler.get())
    try:
        yield
    finally:
        _handler.reset(token)
        with _lock:
            if always:
                with suppress(ValueError):
                    filters.remove(added)
            _inside -= 1
            if not _inside:
                _saved.close()


@contextmanager
def silenced() -> Iterator[None]:
    """This thread's warnings are dropped, and no other's."""
    with warnings_to(lambda message: None, Warning):
        yield


def _show(as_before: Callable[..., None], message: Warning | str, *details: Any, **more: Any) -> None:
    if handler := _handler.get():
        handler(message)
    else:
        as_before(message, *details, **more)
