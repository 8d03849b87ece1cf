"""Outputs that are checked before the work, and appear whole or not at all."""

import os
import secrets
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from deblur.errors import InputError

STANDARD_STREAM = Path("-")


def check_output(path: Path, *, force: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse a `path` that cannot be written, or whose file would be lost without `force`."""
    try:
        if _is_stream(path):
            return
        target = Path(os.path.realpath(path))
        if target.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {target.parent}")
        if target.exists():
            if force and not os.access(target, os.W_OK):
                raise InputError(f"cannot write {path}: it is read-only")
            if not force and any(each.exists() and target.samefile(each) for each in inputs):
                raise InputError(f"{path} is an input: name another output, or use --force")
            if not force:
                raise InputError(f"{path} exists already: use --force to replace it")
        # Only trying tells: permission bits say nothing of read-only disks or of root.
        with _scratch_file(target.parent, path.suffix):
            pass
    except OSError as error:
        raise _unwritable(path, error) from None


@contextmanager
def output_folder(path: Path | None) -> Iterator[None]:
    """Make a folder unless it is there, and take a new one away again if it stays empty."""
    if path is None or os.path.isdir(path):
        yield
        return
    try:
        path.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise InputError(f"cannot write into {path}: it is a file, not a folder") from None
    except OSError as error:
        raise _unwritable(path, error) from None
    try:
        yield
    finally:
        with suppress(OSError):
            path.rmdir()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A hidden file, with the same extension, that becomes `path` if the block succeeds.

    A link is written through. Standard output, a pipe or a device gets a copy at the end.
    """
    try:
        if _is_stream(path):
            with _scratch_file(Path(tempfile.gettempdir()), path.suffix, 0o600) as temporary:
                yield temporary
                _pour(temporary, path)
        else:
            target = Path(os.path.realpath(path))
            with _scratch_file(target.parent, path.suffix) as temporary:
                yield temporary
                _commit(temporary, target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise _unwritable(path, error) from None


def _is_stream(path: Path) -> bool:
    return path == STANDARD_STREAM or path.is_char_device() or path.is_fifo()


@contextmanager
def _scratch_file(folder: Path, suffix: str, mode: int = 0o666) -> Iterator[Path]:
    path = folder / f".deblur-{secrets.token_hex(8)}{suffix[:16]}"
    try:
        path.touch(mode, exist_ok=False)
        yield path
    finally:
        path.unlink(missing_ok=True)


def _commit(temporary: Path, target: Path) -> None:
    if target.exists():
        # The old file must not give way, even in a power cut, until the new one is on the disk.
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        with suppress(OSError):  # Some disks have no permissions.
            temporary.chmod(stat.S_IMODE(target.stat().st_mode))
    temporary.replace(target)


def _pour(temporary: Path, stream: Path) -> None:
    with temporary.open("rb") as file:
        if stream == STANDARD_STREAM:
            shutil.copyfileobj(file, sys.stdout.buffer)
            sys.stdout.buffer.flush()
        else:
            with stream.open("wb") as sink:
                shutil.copyfileobj(file, sink)


def _unwritable(path: Path, error: OSError) -> InputError:
    name = "standard output" if path == STANDARD_STREAM else path
    # NumPy reports a short write with no error number.
    reason = error.strerror or f"{error}; is the disk full?"
    return InputError(f"cannot write {name}: {reason[:1].lower()}{reason[1:]}")
