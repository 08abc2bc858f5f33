"""Progress for long loops, shown only on a terminal and only once a loop has taken a while."""

import sys
from collections.abc import Iterable
from typing import TypeVar

Item = TypeVar("Item")


def watch(items: Iterable[Item], total: int | None, what: str, delay: float = 1.5) -> Iterable[Item]:
    """Return the items, with a progress bar labelled `what` that appears after `delay` seconds."""
    if sys.stderr is None or not sys.stderr.isatty():
        return items
    from tqdm import tqdm

    bar: Iterable[Item] = tqdm(items, total=total, desc=what, delay=delay, leave=False, file=sys.stderr)
    return bar
