"""One call of the main job: what was asked, and which file each input becomes."""

import os
import unicodedata
from collections import Counter
from dataclasses import dataclass, fields, replace
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path
from typing import Any

from deblur.choices import COMMANDS, EXPERIMENT_PRIOR, EXPERIMENT_PSF
from deblur.cli.inputs import Search, is_pattern
from deblur.cli.restore_options import RestoreOptions
from deblur.errors import InputError
from deblur.files.atomic import STANDARD_STREAM, check_output, is_standard_output
from deblur.files.mask import read_mask
from deblur.files.pictures.formats import by_suffix, has_raw_name, split_name
from deblur.files.pictures.reading import open_picture
from deblur.files.pictures.writing import output_suffix
from deblur.files.psf import asked_psf, check_psf_name
from deblur.imaging.blur.optics import Optics
from deblur.imaging.estimation.psf_search import MOST_ALTERNATIVES, PsfSearch
from deblur.imaging.settings import AskedPsf, Region, Settings
from deblur.imaging.tiling.memory import Budget, parse_size

_RESTORED, _BLURRED = "_deblurred", "_blurred"
ALTERNATIVE_NAMES = tuple(f"blur_{n + 1}.png" for n in range(MOST_ALTERNATIVES))
SHEET_NAME = "sheet.png"
_LEAST_TILE = 16


@dataclass(frozen=True)
class Task:
    """`blurred` is where a simulation's blurred picture goes. `refusal` is why it cannot start."""

    source: Path
    output: Path | None = None
    blurred: Path | None = None
    refusal: InputError | None = None

    @property
    def outputs(self) -> list[Path]:
        return [path for path in (self.output, self.blurred) if path]


@dataclass
class Request(RestoreOptions):
    """The options, parsed and checked."""

    #: The command's words, without those that an alternative replaces.
    words: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if "" in self.inputs:  # As a path it would be the current folder.
            raise InputError("an input's name is empty")
        self.paths = [Path(name) for name in self.inputs]
        #: One, which `settings` has too, or one for each channel.
        self.psfs = self._psfs()
        self.settings = self._settings()
        self.optics = _parse_voxel(self.voxel)
        self.budget = Budget(None if self.memory is None else parse_size(self.memory))
        _refuse_mistyped_command(self.paths[0])
        if self.tile and self.tile < _LEAST_TILE:
            raise InputError(f"--tile must be 0, or {_LEAST_TILE} or more, not {self.tile}")
        if self.simulate and len(self.psfs) > 1:
            raise InputError("--simulate takes one --psf")
        if self.output == "":
            raise InputError("-o needs a name")
        if self.is_batch:
            if STANDARD_STREAM in self.paths or self.output == "-":
                raise InputError("- stands for one picture: it cannot go with several inputs")
            if self.extras:
                raise InputError(
                    "--alternatives, --preview and --save-psf take one input, not several"
                )
        if self.save_psf:
            check_psf_name(self.save_psf)
        if self.preview:
            from deblur.plots.canvas import check_format

            check_format(self.preview)

    @cached_property
    def is_batch(self) -> bool:
        return len(self.paths) > 1 or os.path.isdir(self.paths[0]) or is_pattern(self.paths[0])

    @cached_property
    def search(self) -> Search:
        """What a batch's inputs stand for. A second `deblur *.jpg` also matches the results."""
        marks = (_RESTORED, _BLURRED) if self.simulate else (_RESTORED,)
        return Search(self.paths, recursive=self.recursive, marks=marks, output=self.folder)

    @property
    def folder(self) -> Path | None:
        """The folder that `-o` names, if it names one."""
        if self.output is None or self.output == "-":
            return None
        is_folder = (
            self.is_batch or self.output.endswith(("/", os.sep)) or os.path.isdir(self.output)
        )
        return Path(self.output) if is_folder else None

    @property
    def extras(self) -> list[tuple[Path, str]]:
        """The files that may be written beside the result, each with its option."""
        named = [(self.preview, "--preview"), (self.save_psf, "--save-psf")]
        if self.alternatives:
            names = (*ALTERNATIVE_NAMES, SHEET_NAME)
            named += [(self.alternatives / name, "--alternatives") for name in names]
        return [(path, option) for path, option in named if path]

    def tasks(self) -> list[Task]:
        """Every input with its outputs, which are distinct."""
        folder = self.folder
        if folder and by_suffix(folder.suffix) and not os.path.isdir(folder):
            raise InputError(f"-o must name a folder for several inputs, not {folder}")
        tasks = self._batch_tasks() if self.is_batch else [self._task(self.paths[0])]
        _check_distinct(tasks, self.extras)
        return tasks

    def check_places(self, task: Task) -> None:
        """Refuse a single input's outputs, if they cannot be written or would cost a file."""
        for path in (*task.outputs, *(path for path, _ in self.extras)):
            if path is not task.output and _identity(path) == _identity(task.source):
                raise InputError(f"{path} is the input: only -o can replace it")
            check_output(path, force=self.force, inputs=self.paths)

    def _psfs(self) -> list[AskedPsf]:
        names = self.psf or [EXPERIMENT_PSF if self.simulate else "auto"]
        psfs = [asked_psf(name) for name in names]
        for index, psf in enumerate(psfs if self.alternatives else ()):
            if not isinstance(psf, PsfSearch):
                name = names[index]
                raise InputError(f"--alternatives is for a blur that is estimated, not {name}")
            psfs[index] = replace(psf, alternatives=True)
        return psfs

    def _settings(self) -> Settings:
        """Each setting is the option of its name."""
        values: dict[str, Any] = {each.name: getattr(self, each.name) for each in fields(Settings)}
        values |= {
            "psf": self.psfs[0],
            "boundary": self.boundary or ("reflect" if self.simulate else None),
            "prior": self.prior or (EXPERIMENT_PRIOR if self.simulate else None),
            "wavelet": self.wavelet and self.wavelet.lower(),
            "region": None if self.region is None else _parse_region(self.region),
            "mask": None if self.mask is None else read_mask(self.mask),
        }
        return Settings(**values)

    def _batch_tasks(self) -> list[Task]:
        tasks = []
        for found in self.search.inputs:
            try:
                if found.refusal:
                    raise found.refusal
                tasks.append(self._task(found.path, found.subfolder))
            except InputError as refusal:
                tasks.append(Task(found.path, refusal=refusal))
        if not tasks:
            raise self.search.emptiness()
        # A raw file whose result would clash with its twin's keeps its extension in the name.
        claims = Counter(_identity(task.output) for task in tasks if task.output)
        for index, task in enumerate(tasks):
            if task.output and has_raw_name(task.source) and claims[_identity(task.output)] > 1:
                place = task.output.with_name(task.source.name + task.output.suffix)
                tasks[index] = self._task_at(task.source, place)
        return tasks

    def _task(self, source: Path, subfolder: Path = Path()) -> Task:
        folder = self.folder
        if source == STANDARD_STREAM and folder:
            raise InputError("standard input has no name: give -o a file, not a folder")
        if source == STANDARD_STREAM or (self.output and not folder):
            output = Path(self.output or "-")
            saves_blurred = self.simulate and not is_standard_output(output)
            return Task(source, output, _marked(output, _BLURRED) if saves_blurred else None)
        if os.path.exists(source) and not os.path.isfile(source):
            raise InputError(f"{source} is not a plain file: name the output with -o")
        with open_picture(source) as picture:
            suffix = output_suffix(picture, self.depth)
        bare = source.with_suffix("") if source.suffix.lower() == ".fz" else source
        has_extension = by_suffix(bare.suffix) or has_raw_name(bare)
        name = bare.with_suffix(suffix) if has_extension else Path(f"{bare}{suffix}")
        return self._task_at(source, folder / subfolder / name.name if folder else name)

    def _task_at(self, source: Path, place: Path) -> Task:
        blurred = _marked(place, _BLURRED) if self.simulate else None
        return Task(source, _marked(place, _RESTORED), blurred)


def _parse_region(text: str) -> Region:
    try:
        x, y, width, height = map(int, text.split(","))
    except ValueError:
        raise InputError(f"bad region '{text}': write it as X,Y,W,H, in whole pixels") from None
    return Region(x, y, width, height)


def _parse_voxel(text: str | None) -> Optics:
    try:
        sides = None if text is None else [float(side) for side in text.split(",")]
    except ValueError:
        raise InputError(f"bad voxel '{text}': write it as Z,Y,X, in micrometres") from None
    return Optics.of_voxel(sides)


def _marked(path: Path, mark: str) -> Path:
    stem, suffix = split_name(path.name)
    return path.parent / f"{stem}{mark}{suffix}"


def _identity(path: Path) -> str:
    """Equal for names that are one file, also on disks that ignore letter case."""
    return unicodedata.normalize("NFC", os.path.realpath(path)).casefold()


def _check_distinct(tasks: list[Task], extras: list[tuple[Path, str]]) -> None:
    claims = [(path, str(task.source)) for task in tasks for path in task.outputs]
    owners: dict[str, str] = {}
    for path, owner in [*claims, *extras]:
        if owners.setdefault(_identity(path), owner) != owner:
            raise InputError(f"{owners[_identity(path)]} and {owner} would both write {path}")


def _refuse_mistyped_command(source: Path) -> None:
    near = get_close_matches(str(source), COMMANDS, 1, 0.75)
    if near and not source.suffix and not os.path.lexists(source):
        if near[0] == str(source):
            raise InputError(f"put the command first: deblur {source} ...")
        raise InputError(f"there is no file or command '{source}': did you mean {near[0]}?")
