"""`deblur check`: pictures sorted from blurred to sharp."""

from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from deblur.cli import console, options
from deblur.cli.options import OUTPUT, GroupedHelp
from deblur.errors import InputError

if TYPE_CHECKING:
    from deblur.arrays import Array
    from deblur.cli.inputs import Input

_COLUMNS = ("input", "status", "verdict", "kind", "extent", "sharpness", "fwhm", "error")

app = typer.Typer(rich_markup_mode=None, add_completion=False)


@app.command(cls=GroupedHelp)
def check(
    inputs: Annotated[list[Path], typer.Argument(metavar="INPUT...", readable=False)],
    csv: Path | None = OUTPUT("--csv FILE", "Save the table."),
    sheet: Path | None = OUTPUT(
        "--sheet FILE", "Save a representative crop of each picture, at full size."
    ),
    force: bool = options.FORCE,
    quiet: bool = options.QUIET_NOTES,
    json: bool = options.JSON,
    recursive: bool = options.RECURSIVE,
    jobs: int | None = options.JOBS,
) -> None:
    """Sort pictures from blurred to sharp, and change none. INPUT is a picture, folder or wildcard.

    \b
    deblur check holiday/
    deblur check holiday/ --csv holiday.csv --sheet holiday.png
    """
    from deblur.cli.inputs import Search
    from deblur.files.text import write_csv
    from deblur.imaging.tiling.workers import Workers

    search = Search(inputs, recursive=recursive, marks=(), output=None)
    found = search.all_but(csv, sheet, force=force)
    checked = []
    with Workers(jobs) as workers, console.kernel_progress("Checking", quiet=quiet) as show:
        for future in [workers.submit(_record, each, bool(sheet)) for each in found]:
            checked.append(workers.result(future))
            show(len(checked) / len(found), None)
    checked.sort(key=lambda each: (bool(each[0]["error"]), each[0]["sharpness"] or 0))
    records, failures = [record for record, _ in checked], [r for r, _ in checked if r["error"]]
    console.print_notes(search.notes(), quiet=quiet)
    for record in failures:
        console.complain(record["error"])
    for record in records if json else ():
        console.print_json(record)
    if not json and len(failures) < len(records):
        _print_table(records[: len(records) - len(failures)])
    if csv:
        write_csv(csv, _COLUMNS, ([record[key] for key in _COLUMNS] for record in records))
    if sheet and (crops := [(_caption(r), crop) for r, crop in checked if crop is not None]):
        from deblur.plots.canvas import save_figure
        from deblur.plots.sheets import contact_sheet

        save_figure(contact_sheet(crops), sheet)
    raise typer.Exit(bool(failures) + (len(failures) == len(records)))


def _record(found: "Input", wants_crop: bool) -> tuple[dict[str, Any], "Array | None"]:
    from deblur.files.pictures.reading import open_picture
    from deblur.imaging.checking import checked
    from deblur.imaging.picture.preview import crop_of

    record: dict[str, Any] = dict.fromkeys(_COLUMNS) | {"input": str(found.path), "status": "done"}
    try:
        if found.refusal:
            raise found.refusal
        with open_picture(found.path) as picture:
            plane = picture.planes[len(picture.planes) // 2]
            sharpness, place = checked(raster := plane.raster())
            crop = crop_of(raster, place, plane.colour) if wants_crop else None
    except InputError as error:
        return record | {"status": "failed", "error": str(error)}, None
    return record | asdict(sharpness), crop


def _caption(record: dict[str, Any]) -> tuple[str, str]:
    blur = "" if record["kind"] == "none" else f", {record['kind']} of {record['extent']:.0f} px"
    return Path(record["input"]).name, f"{record['sharpness']:.0f}: {record['verdict']}{blur}"


def _print_table(records: Iterable[dict[str, Any]]) -> None:
    rows = [
        (r["input"], r["verdict"], r["kind"], r["extent"], round(r["sharpness"]), r["fwhm"] or "")
        for r in records
    ]
    count = 5 + any(row[-1] for row in rows)
    header = ("Picture", "Verdict", "Blur", "Pixels", "Sharpness", "Stars' FWHM")[:count]
    console.print_table(header, (row[:count] for row in rows), text_columns=3)
