"""The record of finished rows: one JSON line each, appended as soon as the row's archive is safe."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from fpsolve.core.errors import InputError

OPENING = b'{"stem": '


class Journal:
    """Only each row's place in the file is held in memory. Its last line counts."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._offsets = file, dict[str, int]()
        file.seek(0)
        offset, line = 0, b"\n"
        for line in file:
            with suppress(ValueError, KeyError, TypeError):  # Torn by a kill; that row is simply done again.
                self._offsets[json.loads(line)["stem"]] = offset
            offset += len(line)
        if not line.endswith(b"\n"):
            file.write(b"\n")

    def get(self, stem: str) -> dict[str, Any]:
        if stem not in self._offsets:
            return {}
        self._file.seek(self._offsets[stem])
        entry: dict[str, Any] = json.loads(self._file.readline())
        return entry

    def add(self, stem: str, entry: dict[str, Any]) -> None:
        line = json.dumps({"stem": stem, **entry}).encode() + b"\n"
        self._file.write(line)
        self._file.flush()
        self._offsets[stem] = self._file.tell() - len(line)


@contextmanager
def open_journal(folder: Path) -> Iterator[Journal]:
    """The folder is this sweep's alone while the journal is open. The lock goes when its process does."""
    from filelock import FileLock, Timeout

    path = folder / "journal.jsonl"
    try:
        lock = FileLock(folder / ".lock").acquire(timeout=0)
    except Timeout:
        raise InputError(f"another sweep is running in {folder}; wait for it, or choose another folder") from None
    with lock, path.open("a+b") as file:
        file.seek(0)
        if not OPENING.startswith(file.read(len(OPENING))):
            raise InputError(f"{path} exists and is not a sweep's journal, so it is left alone; choose another folder")
        yield Journal(file)
