"""Writing a file safely: its path always holds all of the old content or all of the new, and no input is replaced."""

import errno
import os
import secrets
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from fpsolve.core.errors import InputError

PathLike = str | os.PathLike[str]


@dataclass
class _ProtectedInputs:
    """The inputs that a command has read so far, which its outputs must not replace."""

    files: set[tuple[int, int]] = field(default_factory=set)
    """The device and inode of each file, which are the same by any path or link."""
    contents: set[bytes] = field(default_factory=set)
    """The bytes of each table that came out of an archive, and so has no path."""


_INPUTS: ContextVar[_ProtectedInputs | None] = ContextVar("inputs", default=None)


@contextmanager
def guarding_inputs() -> Iterator[None]:
    """Open a block in which no file that has been read can be replaced."""
    token = _INPUTS.set(_ProtectedInputs())
    try:
        yield
    finally:
        _INPUTS.reset(token)


def protect(path: Path) -> None:
    """Keep a file from being replaced. This does nothing outside `guarding_inputs`."""
    if (inputs := _INPUTS.get()) is not None:
        inputs.files.add(_identity(path.stat()))


def protect_contents(contents: Iterable[bytes]) -> None:
    """Keep any file that has one of these contents from being replaced."""
    if (inputs := _INPUTS.get()) is not None:
        inputs.contents.update(contents)


def _identity(status: os.stat_result) -> tuple[int, int]:
    return status.st_dev, status.st_ino


def same_file(path: Path, other: Path) -> bool:
    return path.exists() and other.exists() and path.samefile(other)


def resolved(path: Path) -> Path:
    """Follow a path's links. Unlike `Path.resolve`, this does not raise on a loop: opening the file will report it."""
    return Path(os.path.realpath(path))


def check_writable(path: Path) -> None:
    """Refuse a path that cannot or must not be written. Call this before a long run, so that no work is lost."""
    try:
        status = path.stat()
    except OSError as error:
        if error.errno not in (errno.ENOENT, errno.ENOTDIR):
            raise OSError(f"{path} cannot be written: {error.strerror}") from None
        if not path.parent.is_dir():
            raise OSError(f"{path} cannot be written: there is no folder {path.parent}") from None
        return
    if not stat.S_ISREG(status.st_mode):
        raise OSError(f"{path} cannot be written: it is not a regular file")
    if _is_input(path, status):
        raise InputError(f"{path} is one of the inputs, so it is left alone; choose another name")
    # The mode is checked as well as the access, because the superuser has access to a read-only file.
    has_write_bit = status.st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH)
    if not (has_write_bit and os.access(path, os.W_OK)):
        raise OSError(f"{path} cannot be written: it is read-only")


def _is_input(path: Path, status: os.stat_result) -> bool:
    inputs = _INPUTS.get()
    if inputs is None:
        return False
    if _identity(status) in inputs.files:
        return True
    return any(len(content) == status.st_size and content == path.read_bytes() for content in inputs.contents)


def write_atomically(path: Path, content: bytes) -> None:
    """Write a temporary file beside the target, sync it and rename it. A file that is replaced keeps its mode."""
    check_writable(path)
    target = resolved(path)
    temporary = target.with_name(f".fpsolve-{secrets.token_hex(8)}.tmp")
    try:
        with temporary.open("xb") as file:
            with suppress(FileNotFoundError):
                temporary.chmod(stat.S_IMODE(target.stat().st_mode))
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
        _sync_folder(target.parent)
    except OSError as error:
        raise OSError(f"{path} cannot be written: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            temporary.unlink(missing_ok=True)


def _sync_folder(folder: Path) -> None:
    """Sync a folder, so that a new name in it outlasts a loss of power. Windows and some file systems cannot."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
