"""The pictures that a batch's files, folders and wildcards stand for, and what is passed over."""

import glob
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from deblur.errors import InputError
from deblur.files.atomic import check_output
from deblur.files.pictures.formats import by_suffix, has_raw_name, split_name
from deblur.files.pictures.reading import is_picture
from deblur.files.text import unreadable

_WILDCARD = re.compile(r"[*?]|\[.+\]")
_NAMES_IN_A_NOTE = 3
# Each reason for passing over: the words for one, for several, and what to do about it.
_REASONS = {
    "folder": ("sub-folder", "sub-folders", "; --recursive goes into folders"),
    "link": ("link to a folder", "links to folders", "; name a link to follow it"),
    "other": ("file in no format that deblur reads", "files in no format that deblur reads", ""),
    "hidden": ("hidden picture or folder", "hidden pictures or folders", ""),
    "result": ("result of an earlier run", "results of earlier runs", ""),
}


@dataclass(frozen=True)
class Input:
    """`subfolder` is its place in an output folder. `refusal` is why it cannot be read."""

    path: Path
    subfolder: Path = Path()
    refusal: InputError | None = None


def is_pattern(name: Path) -> bool:
    """Whether `name` has wildcards. A file that is really called so comes first."""
    if not _WILDCARD.search(str(name)) or os.path.lexists(name):
        return False
    return bool(re.search(r"[*?]", str(name)) or _matches(name))


class Search:
    """`marks` end the names of deblur's own results, which `output` is the folder for."""

    def __init__(
        self, names: list[Path], *, recursive: bool, marks: tuple[str, ...], output: Path | None
    ) -> None:
        self._names, self._recursive = names, recursive
        self._output = output and os.path.realpath(output)
        self._entered: set[str] = set()
        self._passed: dict[str, dict[str, Path]] = defaultdict(dict)
        found: dict[str, Input] = {}
        for name in names:
            for each in self._named(name):
                if split_name(each.path.name)[0].lower().endswith(marks):
                    self._pass_over("result", each.path)
                else:
                    found.setdefault(os.path.abspath(each.path), each)
        self.inputs = list(found.values())
        # What one name passes over, another may ask for.
        for paths in self._passed.values():
            for taken in paths.keys() & (found.keys() | self._entered):
                del paths[taken]

    @property
    def passed_over(self) -> int:
        return sum(map(len, self._passed.values()))

    def all_but(self, result: Path | None, sheet: Path | None, *, force: bool) -> list[Input]:
        """Without the files that the command writes, which an earlier run may have left there."""
        outputs = [each for each in (result, sheet) if each]
        written = set(map(os.path.realpath, outputs))
        if len(written) < len(outputs) or written & set(map(os.path.realpath, self._names)):
            raise InputError("each output needs a name of its own, which no input has")
        found = [each for each in self.inputs if os.path.realpath(each.path) not in written]
        if not found:
            raise self.emptiness()
        if sheet:
            from deblur.plots.canvas import check_format

            check_format(sheet)
        for path in outputs:
            check_output(path, force=force, inputs=[each.path for each in found])
        return found

    def emptiness(self) -> InputError:
        names = ", ".join(map(str, self._names))
        return InputError("; ".join([f"there are no pictures in {names}", *self.notes()]))

    def notes(self) -> Iterator[str]:
        for reason, (one, several, advice) in _REASONS.items():
            if paths := list(self._passed[reason].values()):
                names = ", ".join(map(str, paths[:_NAMES_IN_A_NOTE]))
                more = ", …" if len(paths) > _NAMES_IN_A_NOTE else ""
                kind = several if len(paths) > 1 else one
                yield f"passed over {len(paths)} {kind} ({names}{more}){advice}"

    def _named(self, name: Path) -> Iterator[Input]:
        if os.path.isdir(name):
            yield from self._folder(name, Path())
        elif not is_pattern(name):
            yield Input(name)
        elif matches := _matches(name):
            for match in matches:
                place = _wild_part(match, name)
                if os.path.isdir(match):
                    yield from self._folder(match, place)
                else:
                    yield from self._file(match, place.parent)
        else:
            yield Input(name, refusal=InputError(f"nothing matches {name}"))

    def _folder(self, folder: Path, subfolder: Path) -> Iterator[Input]:
        self._entered.add(os.path.abspath(folder))
        try:
            entries = sorted(folder.iterdir())
        except OSError as error:
            yield Input(folder, refusal=unreadable(folder, error))
            return
        for entry in entries:
            if entry.name.startswith("."):
                if os.path.isdir(entry) or is_picture(entry):
                    self._pass_over("hidden", entry)
            elif not os.path.isdir(entry):
                yield from self._file(entry, subfolder)
            elif os.path.realpath(entry) == self._output:
                continue
            elif not self._recursive:
                self._pass_over("folder", entry)
            elif entry.is_symlink():  # It may lead out of the tree, or round in a circle.
                self._pass_over("link", entry)
            else:
                yield from self._folder(entry, subfolder / entry.name)

    def _file(self, path: Path, subfolder: Path) -> Iterator[Input]:
        # A file with a picture's extension and other content fails, and is not passed over.
        if by_suffix(path.suffix) or has_raw_name(path) or is_picture(path):
            yield Input(path, subfolder)
        else:
            self._pass_over("other", path)

    def _pass_over(self, reason: str, path: Path) -> None:
        self._passed[reason][os.path.abspath(path)] = path


def _matches(pattern: Path) -> list[Path]:
    # Brackets are commoner in names, as in `trip [2020]/*.jpg`, than as wildcards.
    literal = glob.glob(str(pattern).replace("[", "[[]"), recursive=True)
    return sorted(map(Path, literal or glob.glob(str(pattern), recursive=True)))


def _wild_part(match: Path, pattern: Path) -> Path:
    """The end of `match` that the wildcards chose, which an output folder mirrors."""
    fixed = next((folder for folder in pattern.parents if match.is_relative_to(folder)), match)
    return Path(*(part for part in match.relative_to(fixed).parts if part != os.pardir))
