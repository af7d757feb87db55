"""What was last used, kept up to a number of control volumes in all."""

from collections.abc import Hashable, Iterator
from typing import Generic, TypeVar

Kept = TypeVar("Kept")


class Recent(Generic[Kept]):
    def __init__(self, most_volumes: int) -> None:
        self._most, self._kept = most_volumes, dict[Hashable, tuple[Kept, int]]()

    def __iter__(self) -> Iterator[Kept]:
        return (kept for kept, _ in self._kept.values())

    def get(self, key: Hashable) -> Kept | None:
        return self._kept[key][0] if key in self._kept else None

    def keep(self, key: Hashable, kept: Kept, volumes: int) -> Kept:
        self._kept.pop(key, None)
        self._kept[key] = kept, volumes
        while sum(count for _, count in self._kept.values()) > self._most:
            del self._kept[next(iter(self._kept))]
        return kept
