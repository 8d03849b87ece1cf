"""Outputs that are checked before the work, and appear whole or not at all."""

import os
import secrets
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from deblur.errors import InputError

STANDARD_STREAM = Path("-")

_PRIVATE, _ORDINARY = 0o600, 0o666
# The places that `check_output` found free, with no leave to replace what may appear there.
_must_be_new: set[Path] = set()
# For each place that it checked, the inputs that not everyone may read.
_private_inputs: dict[Path, list[os.stat_result]] = {}


def is_standard_output(path: Path) -> bool:
    """Whether `path` is `-`, or another name for the same stream, such as /dev/stdout."""
    try:
        return path == STANDARD_STREAM or (
            path != Path(os.devnull) and os.path.samestat(path.stat(), os.fstat(1))
        )
    except OSError:
        return False


def check_output(path: Path, *, force: bool, inputs: Sequence[Path] = ()) -> None:
    """Refuse a `path` that cannot be written, or whose file would be lost without `force`.

    The verdict lasts: without `force`, `replacing` also keeps a file that appears there later.
    And it lets nobody read the file who may not read the `inputs`.
    """
    try:
        if is_stream(path):
            return
        target = Path(os.path.realpath(path))
        if target.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {target.parent}")
        with suppress(FileNotFoundError):
            target.stat()  # Unlike `exists`, it tells of a name that is too long.
            if force and not os.access(target, os.W_OK):
                raise InputError(f"cannot write {path}: it is read-only")
            if not force and any(each.exists() and target.samefile(each) for each in inputs):
                raise InputError(f"{path} is an input: name another output, or use --force")
            if not force:
                raise InputError(f"{path} exists already: use --force to replace it")
        # Only trying tells: permission bits say nothing of read-only disks or of root.
        with _scratch_file(target.parent, path.suffix, _PRIVATE):
            pass
        (_must_be_new.discard if force else _must_be_new.add)(target)
        _private_inputs[target] = _private(inputs)
    except OSError as error:
        raise _unwritable(path, error) from None


@contextmanager
def output_folder(path: Path | None, mirrored: Sequence[Path] = ()) -> Iterator[None]:
    """Make a folder unless it is there, and take a new one away again if it stays empty.

    A new one is as private as the `mirrored` folders.
    """
    if path is None or os.path.isdir(path):
        yield
        return
    with output_folder(None if path.parent == path else path.parent):
        try:
            path.mkdir(exist_ok=True)
            _restrict(path, path.stat().st_mode, _private(mirrored))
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
        if is_stream(path):
            with _scratch_file(Path(tempfile.gettempdir()), path.suffix, _PRIVATE) as temporary:
                yield temporary
                _copy_to_stream(temporary, path)
        else:
            target = Path(os.path.realpath(path))
            mode = _PRIVATE if target.exists() or _private_inputs.get(target) else _ORDINARY
            with _scratch_file(target.parent, path.suffix, mode) as temporary:
                yield temporary
                _commit(temporary, target)
    except BrokenPipeError:
        raise
    except FileExistsError:
        raise InputError(f"{path} appeared during the run: use --force to replace it") from None
    except OSError as error:
        raise _unwritable(path, error) from None


def is_stream(path: Path) -> bool:
    return is_standard_output(path) or path.is_char_device() or path.is_fifo()


@contextmanager
def _scratch_file(folder: Path, suffix: str, mode: int) -> Iterator[Path]:
    path = folder / f".deblur-{secrets.token_hex(8)}{suffix[:16]}"
    try:
        path.touch(mode, exist_ok=False)
        yield path
    finally:
        path.unlink(missing_ok=True)


def _commit(temporary: Path, target: Path) -> None:
    # A file under its final name counts as finished, so it must be whole even after a power cut.
    with temporary.open("rb+") as file:
        os.fsync(file.fileno())
    private = _private_inputs.pop(target, [])
    if target.exists():
        _give_group(temporary, target.stat().st_gid)
        _restrict(temporary, target.stat().st_mode, private)
    elif private:
        _restrict(temporary, _PRIVATE | stat.S_IRGRP, private)
    if target in _must_be_new:
        _must_be_new.discard(target)
        _rename_to_free_name(temporary, target)
    else:
        temporary.replace(target)


def _private(inputs: Sequence[Path]) -> list[os.stat_result]:
    found = (each.stat() for each in inputs if os.path.isfile(each) or os.path.isdir(each))
    return [each for each in found if not each.st_mode & stat.S_IROTH]


def _restrict(path: Path, mode: int, private: list[os.stat_result]) -> None:
    """Give `path` this mode, less the rights of those who may not read the `private` inputs."""
    if private:
        _give_group(path, private[0].st_gid)
        group = path.stat().st_gid
        is_shared = all(each.st_gid == group and each.st_mode & stat.S_IRGRP for each in private)
        mode &= ~(stat.S_IRWXO if is_shared else stat.S_IRWXO | stat.S_IRWXG)
    with suppress(OSError):  # Some disks have no permissions.
        path.chmod(stat.S_IMODE(mode))


def _give_group(path: Path, group: int) -> None:
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(path, -1, group)


def _rename_to_free_name(temporary: Path, target: Path) -> None:
    try:
        os.link(temporary, target)  # Unlike a rename, it fails if the name is taken.
    except OSError:  # Or if the disk has no links, as on a memory card.
        if os.path.lexists(target):
            raise FileExistsError from None
        temporary.rename(target)


def _copy_to_stream(temporary: Path, stream: Path) -> None:
    with temporary.open("rb") as file:
        if is_standard_output(stream):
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
