"""The record of finished rows: one JSON line each, appended as soon as the row's archive is safe."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from fpsolve.core.errors import InputError

JOURNAL_NAME = "journal.jsonl"
LINE_START = b'{"stem": '
"""Every line of a journal starts so, which tells it from another file of the same name."""


class Journal:
    """The entries of the finished rows, by each row's `stem`. If a row has several, the last one counts.

    Only the offset of each entry is held in memory, so a sweep can have very many rows.
    """

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._offsets: dict[str, int] = {}
        file.seek(0)
        offset = 0
        ends_in_newline = True
        for line in file:
            with suppress(ValueError, KeyError, TypeError):  # A kill cut this line short, so its row is run again.
                self._offsets[json.loads(line)["stem"]] = offset
            offset += len(line)
            ends_in_newline = line.endswith(b"\n")
        if not ends_in_newline:
            file.write(b"\n")

    def get(self, stem: str) -> dict[str, Any]:
        """Return a row's entry, which is empty if the row has not been run."""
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
    """Open a folder's journal, and lock other sweeps out until it is closed or this process ends."""
    from filelock import FileLock, Timeout

    path = folder / JOURNAL_NAME
    try:
        lock = FileLock(folder / ".lock").acquire(timeout=0)
    except Timeout:
        raise InputError(f"another sweep is running in {folder}; wait for it, or choose another folder") from None
    with lock, path.open("a+b") as file:
        file.seek(0)
        if not LINE_START.startswith(file.read(len(LINE_START))):
            raise InputError(f"{path} exists and is not a sweep's journal, so it is left alone; choose another folder")
        yield Journal(file)
