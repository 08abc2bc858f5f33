"""Writing a file so that its path always holds the old content or the new, whole, and no input is lost."""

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
class _Inputs:
    files: set[tuple[int, int]] = field(default_factory=set)
    """Devices and inodes, which are the same by any path or link."""
    contents: set[bytes] = field(default_factory=set)


_INPUTS: ContextVar[_Inputs | None] = ContextVar("inputs", default=None)


@contextmanager
def guarding_inputs() -> Iterator[None]:
    """Within the block, no file that has been read can be replaced."""
    token = _INPUTS.set(_Inputs())
    try:
        yield
    finally:
        _INPUTS.reset(token)


def protect(path: Path) -> None:
    if (inputs := _INPUTS.get()) is not None:
        inputs.files.add(_identity(path.stat()))


def protect_contents(contents: Iterable[bytes]) -> None:
    """Tables that came out of an archive are known only by what they hold."""
    if (inputs := _INPUTS.get()) is not None:
        inputs.contents.update(contents)


def _identity(status: os.stat_result) -> tuple[int, int]:
    return status.st_dev, status.st_ino


def same_file(path: Path, other: Path) -> bool:
    return path.exists() and other.exists() and path.samefile(other)


def resolved(path: Path) -> Path:
    """With its links followed. Unlike `Path.resolve`, it leaves a loop of links for the file's use to report."""
    return Path(os.path.realpath(path))


def check_writable(path: Path) -> None:
    """Fail before the work is done, not after."""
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
    inputs = _INPUTS.get() or _Inputs()
    alike = any(len(content) == status.st_size and content == path.read_bytes() for content in inputs.contents)
    if alike or _identity(status) in inputs.files:
        raise InputError(f"{path} is one of the inputs, so it is left alone; choose another name")
    if not (status.st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH) and os.access(path, os.W_OK)):
        raise OSError(f"{path} cannot be written: it is read-only")


def write_atomically(path: Path, content: bytes) -> None:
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
    """So that the new name outlasts a loss of power too. Windows and some file systems offer no way to."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
