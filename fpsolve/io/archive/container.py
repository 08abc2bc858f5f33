"""An HDF5 file that proves itself whole: its last bytes are the SHA-256 of all the others.

HDF5's own checksums cover the data but not the structure around it. Readers ignore the trailer.
"""

import hashlib
import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.io.atomic import check_writable
from fpsolve.io.text import read_bytes
from fpsolve.version import __version__

FORMAT_VERSION = 2
SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SEAL = b"fpsolve sha256 "
_TRAILER = len(_SEAL) + 32


def sealed(fill: Callable[[h5py.File], None]) -> bytes:
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        file.attrs.update(format="fpsolve", format_version=FORMAT_VERSION, package_version=__version__)
        fill(file)
    content = buffer.getvalue()
    return content + _SEAL + hashlib.sha256(content).digest()


def put(group: h5py.Group, name: str, values: Any, **attributes: str) -> h5py.Dataset:
    values = np.frombuffer(values, np.uint8) if isinstance(values, bytes) else np.asarray(values)
    filters = {"compression": "gzip", "compression_opts": 1, "shuffle": True, "fletcher32": True}
    dataset = group.create_dataset(name, data=values, track_times=False, **(filters if values.size else {}))
    dataset.attrs.update(attributes)
    return dataset


@contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    raw = read_bytes(path, 10**10)
    if not raw.startswith(SIGNATURE):
        raise InputError(f"{path} is not an fpsolve archive; `fpsolve run CASE -o {path.stem}.h5` makes one")
    whole = raw[-_TRAILER:] == _SEAL + hashlib.sha256(memoryview(raw)[:-_TRAILER]).digest()
    # A file with a broken seal is damaged somewhere, and HDF5 is not safe against that.
    version = None if not whole and raw[-_TRAILER:].startswith(_SEAL) else _version(io.BytesIO(raw))
    if version is not None and version > FORMAT_VERSION:
        raise InputError(
            f"{path} has the newer archive format {version}; upgrade fpsolve, which reads up to {FORMAT_VERSION}"
        )
    if not whole:
        raise InputError(
            f"{path} is damaged, cut short or altered, or is not an fpsolve archive of format {FORMAT_VERSION} "
            "or older (a newer one needs an upgrade); restore it or run the case again"
        )
    with h5py.File(io.BytesIO(raw), "r") as file:
        yield file


def is_hdf5(path: Path) -> bool:
    try:
        with path.open("rb") if path.is_file() else io.BytesIO() as file:
            return file.read(len(SIGNATURE)) == SIGNATURE
    except OSError:
        return False


def check_replaceable(path: Path) -> None:
    check_writable(path)
    if not path.exists() or path.stat().st_size == 0:
        return
    with path.open("rb") as file:
        file.seek(max(file.seek(0, io.SEEK_END) - _TRAILER, 0))
        if file.read().startswith(_SEAL) or (is_hdf5(path) and _version(file) is not None):
            return
    raise InputError(f"{path} exists and is not an fpsolve archive, so it is left alone; choose another name")


def _version(source: io.BufferedIOBase) -> int | None:
    try:
        with h5py.File(source, "r") as file:
            return int(file.attrs["format_version"]) if file.attrs["format"] == "fpsolve" else None
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError):
        return None
