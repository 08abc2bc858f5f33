"""An HDF5 file that proves itself whole.

Its last bytes are a seal, the SHA-256 of all the others, which readers ignore. HDF5's own checksums cover the data but
not the structure around it. Any tool that opens the file for writing strips the seal. So the file also lists a digest
of each dataset's values, which outlasts annotating and repacking.
"""

import hashlib
import io
import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.io.atomic import check_writable
from fpsolve.version import __version__

FORMAT_VERSION = 2
SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SEAL = b"fpsolve sha256 "
_DIGESTS = "run/digests"
_READ_ATTRIBUTES = {
    "settings": r"/solution(/free|/returned)?",
    "tolerance": r"/(growth_)?curve",
    "retires": r"/inspections",
    "file": r"/case/tables/\d+",
}
"""Those that bear on a result, and where they do. Any other is for people, who may change it."""
_TRAILER = len(_SEAL) + 32


def sealed(fill: Callable[[h5py.File], None]) -> bytes:
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        file.attrs.update(format="fpsolve", format_version=FORMAT_VERSION, package_version=__version__)
        fill(file)
        put(file, _DIGESTS, json.dumps(_digests(file)).encode())
    content = buffer.getvalue()
    return content + _SEAL + hashlib.sha256(content).digest()


def put(group: h5py.Group, name: str, values: Any, **attributes: str) -> h5py.Dataset:
    values = np.frombuffer(values, np.uint8) if isinstance(values, bytes) else np.asarray(values)
    filters = {"compression": "gzip", "compression_opts": 1, "shuffle": True, "fletcher32": True}
    dataset = group.create_dataset(name, data=values, track_times=False, **(filters if values.size else {}))
    dataset.attrs.update(attributes)
    return dataset


def _digest(item: h5py.Group | h5py.Dataset) -> str:
    """Of its values, however they are chunked, compressed or ordered in bytes."""
    attributes = [
        item.attrs.get(name) if re.fullmatch(places, item.name) else None for name, places in _READ_ATTRIBUTES.items()
    ]
    digest = hashlib.sha256(repr([str(own) for own in attributes]).encode())
    if isinstance(item, h5py.Dataset):
        values = item[()]
        digest.update(repr(values.shape).encode() + values.astype(values.dtype.newbyteorder("<")).tobytes())
    return digest.hexdigest()


def _digests(file: h5py.File) -> dict[str, str]:
    names: list[str] = []
    file.visit(names.append)
    return {name: _digest(file[name]) for name in names}


@contextmanager
def opened(raw: bytes, path: Path) -> Iterator[tuple[h5py.File, list[str]]]:
    """The file, and what its reader should know about it."""
    if not raw.startswith(SIGNATURE):
        raise InputError(f"{path} is not an fpsolve archive; `fpsolve run CASE -o {path.stem}.h5` makes one")
    whole = raw[-_TRAILER:] == _SEAL + hashlib.sha256(memoryview(raw)[:-_TRAILER]).digest()
    damaged = InputError(
        f"{path} is damaged or cut short, or is not an fpsolve archive; restore it or run the case again"
    )
    # A file that still has some of its seal was not rewritten but damaged, and HDF5 is not safe against that.
    version = _version(io.BytesIO(raw)) if whole or not _ends_in_a_seal(raw) else None
    if version is None:
        raise damaged
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has the newer archive format {version}; upgrade fpsolve, which reads up to {FORMAT_VERSION}"
        )
    try:
        with h5py.File(io.BytesIO(raw), "r" if whole else "r+") as file:  # A copy, in memory.
            yield file, [] if whole else list(_verify(file, path))
    except (OSError, KeyError, ValueError, TypeError, AttributeError) as error:
        if whole or isinstance(error, InputError):
            raise
        raise damaged from None


def _ends_in_a_seal(raw: bytes) -> bool:
    """Whether its last bytes are some or all of one."""
    cut = any(raw.endswith(_SEAL[:length]) for length in range(len("fpsolve"), len(_SEAL)))
    return cut or _SEAL in raw[-_TRAILER:]


def _verify(file: h5py.File, path: Path) -> Iterator[str]:
    if _DIGESTS not in file:
        yield f"{path} was rewritten by another tool, so its numbers cannot be verified; run it again to be sure"
        return
    digests = json.loads(file[_DIGESTS][()].tobytes())
    for name, digest in digests.items():
        if name not in file or _digest(file[name]) != digest:
            raise InputError(
                f"{path} is damaged or altered: {name} is not what was stored; restore it or run the case again"
            )
    _drop_additions(file, set(digests))


def _drop_additions(group: h5py.Group, stored: set[str]) -> None:
    """What a user has added must not be read as a part of the result, whatever its name."""
    for name in list(group):
        if f"{group.name}/{name}".lstrip("/") not in stored:
            del group[name]
        elif isinstance(group[name], h5py.Group):
            _drop_additions(group[name], stored)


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
