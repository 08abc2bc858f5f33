"""Writing a file so that its path always holds the old content or the new, whole."""

import contextlib
import os
import secrets
from pathlib import Path


def check_writable(path: Path) -> None:
    """Fail before the work is done, not after."""
    if path.exists() and not path.is_file():
        raise OSError(f"{path} cannot be written: it is not a regular file")
    if not path.parent.is_dir():
        raise OSError(f"{path} cannot be written: there is no folder {path.parent}")


def write_atomically(path: Path, content: bytes) -> None:
    check_writable(path)
    target = path.resolve()
    temporary = target.with_name(f".fpsolve-{secrets.token_hex(8)}.tmp")
    try:
        with temporary.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    except OSError as error:
        raise OSError(f"{path} cannot be written: {error.strerror or error}") from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink(missing_ok=True)
