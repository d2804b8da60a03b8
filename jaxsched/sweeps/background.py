"""Driving the devices from a thread of their own, so that the host can work on one batch while they run the next."""

import queue
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Generic, TypeVar

T = TypeVar("T")
_WAKE_SECONDS = 0.2  # Windows passes no Ctrl-C to a wait that has no end


class Feed(Generic[T]):
    """What an iterator in another thread yields or raises."""

    def __init__(self) -> None:
        self._items: queue.SimpleQueue[T | BaseException] = queue.SimpleQueue()
        self.is_complete = False

    def fill(self, items: Iterator[T]) -> None:
        try:
            for item in items:
                self._items.put(item)
            self._items.put(StopIteration())
        except BaseException as error:
            self._items.put(error)
        self.is_complete = True

    def __iter__(self) -> Iterator[T]:
        return self

    def __next__(self) -> T:
        while True:
            try:
                item = self._items.get(timeout=_WAKE_SECONDS)
            except queue.Empty:
                continue
            if isinstance(item, BaseException):
                raise item
            return item


class Background:
    """Works through iterators, one after another. They must end soon after `closing` is set."""

    def __init__(self) -> None:
        self.closing = threading.Event()
        self._pool = ThreadPoolExecutor(1, "jaxsched-devices")

    def begin(self, items: Iterator[T]) -> Feed[T]:
        feed = Feed[T]()
        self._pool.submit(feed.fill, items)
        return feed

    def close(self) -> None:
        self.closing.set()
        self._pool.shutdown(cancel_futures=True)
