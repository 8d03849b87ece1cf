"""What users' programs can see of deblur. Run as a script, it records a release's:

    PYTHONPATH=RELEASE:RELEASE/kernels python tests/promises/surface.py tests/promises/NAME

Every release's problem files are solved. They are named for their command. The new record takes
the place of the last, whose other files stay.
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import typer
from skimage import data

import deblur
from deblur.cli.app import run

KERNEL = np.array([[1, 0, 0, 0], [2, 0, 1, 0], [3, 4, 2, 1]]) / 14
FIELD = {
    "version": 1,
    "size": (24, 28),
    "kernels": np.array([[KERNEL, KERNEL[::-1]], [KERNEL[:, ::-1], KERNEL[::-1, ::-1]]]),
    "mask": np.linspace(0, 1, 42).reshape(6, 7),
    "error": 0.125,
}
PSF_SUFFIXES = ("npy", "txt", "csv", "tsv", "png", "tif", "fits")
PSF_SPECS = (
    "gaussian:0.5 gaussian:1:4 elliptical:0.7:0.4:30 disk:1.5 disk:2:0 motion:4:30 box:2 none "
    "moffat:1:4 airy:1"
)
BRIEFLY = "--prior wavelet --noise 0.01 --iterations 2 --force"
#: Each kind of JSON record. They run in turn, in a folder that `write_inputs` has filled.
CALLS = [
    "picture.npy --psf disk:1 --no-linear -o sharper/",
    "picture.npy stack.tif missing.png --psf disk:1 --quality fast --no-linear -o sharper/",
    "picture.npy --simulate --iterations 2",
    "compare picture.npy --methods dr,tv --step 100 --iterations 2 -o race",
    "methods",
    "solve lasso table.csv --target y",
    "solve lasso table.csv --target y --compare --iterations 2",
    "solve logistic table.csv --target is_large",
    "solve links --example",
]


def write_inputs():
    import tifffile

    picture = data.camera()[100:124, 200:228]
    np.save("picture.npy", picture)
    tifffile.imwrite("stack.tif", np.stack([picture] * 2), photometric="minisblack")
    a, b, noise = np.random.default_rng(0).standard_normal((3, 30))
    table = np.column_stack([a, b, a + noise, a > b + noise])
    np.savetxt("table.csv", table, "%.3f", ",", header="a,b,y,is_large", comments="")


def records(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        run([*map(str, arguments), "--json"])
    return [json.loads(line) for line in out.getvalue().splitlines()]


def keys(value, path=""):
    """The path of every key in a JSON value, such as `results.psnr`."""
    if isinstance(value, list):
        return {key for item in value for key in keys(item, path)}
    if not isinstance(value, dict):
        return set()
    return {key for name in value for key in (path + name, *keys(value[name], f"{path}{name}."))}


def commands():
    """Each command's parser, by the words that call it."""
    modules = {"": "restore", "compare": "compare", "methods": "methods", "solve": "solve.group"}
    found = {
        words: typer.main.get_command(importlib.import_module(f"deblur.cli.{module}").app)
        for words, module in modules.items()
    }
    group = found.pop("solve")
    return found | {f"solve {name}": command for name, command in group.commands.items()}


def flags(command):
    """Each spelling of each flag, followed by `=` if it takes a value."""
    return {
        flag + "=" * (not parameter.is_flag)
        for parameter in command.params
        for flag in (*parameter.opts, *parameter.secondary_opts)
        if flag.startswith("-")
    }


def arguments(function):
    """Each argument as a caller relies on it: its name, its place if it has one, its default."""
    return {
        ("" if each.kind is each.KEYWORD_ONLY else f"{place}: ")
        + name
        + ("" if each.default is each.empty else f"={each.default!r}")
        for place, (name, each) in enumerate(inspect.signature(function).parameters.items())
    }


def comparison_fields():
    found = deblur.compare(np.eye(12), ["dr"], psf="box:3", iterations=1, history=True)
    parts = {"": found, "results.": found.results[0], "results.history.": found.results[0].history}
    return {path + field.name for path in parts for field in dataclasses.fields(parts[path])}


def solved(problem_file):
    (record,) = records("solve", problem_file.stem.partition("-")[0], problem_file)
    return record


def record(folder):
    write_inputs()
    np.save("kernel.npy", KERNEL)
    for suffix in PSF_SUFFIXES:
        saved = folder / f"psf.{suffix}"
        records("picture.npy", "--psf", "kernel.npy", "--save-psf", saved, *BRIEFLY.split())
    np.savez("field.npz", **FIELD)
    records("picture.npy", "--psf", "field.npz", "--save-psf", folder / "field.npz", "--force")
    Path("picture_deblurred.npy").unlink()
    functions = {name: getattr(deblur, name) for name in deblur.__all__ if name.islower()}
    answers = {
        f"{path.parent.name}/{path.name}": solved(path)
        for path in sorted(folder.parent.glob("*/*.toml"))
    }
    return {
        "names": deblur.__all__,
        "arguments": {name: arguments(function) for name, function in functions.items()},
        "comparison": comparison_fields(),
        "flags": {words: flags(command) for words, command in commands().items()},
        "methods": [each["method"] for each in records("methods")],
        "psfs": {spec: deblur.make_psf(spec).round(7).tolist() for spec in PSF_SPECS.split()},
        "keys": {call: keys(records(*call.split())) for call in CALLS},
        "problems": {
            name: {"keys": keys(answer), **{k: answer[k] for k in ("objective", "solution")}}
            for name, answer in answers.items()
        },
    }


def as_lines(parts):
    """JSON with one line for each entry of each part, so that it can be read."""

    def text(value):
        if not isinstance(value, dict):
            return json.dumps(value, default=sorted)
        entries = (f"  {json.dumps(k)}: {json.dumps(v, default=sorted)}" for k, v in value.items())
        return "{\n" + ",\n".join(entries) + "\n}"

    return "{\n" + ",\n".join(f'"{name}": {text(part)}' for name, part in parts.items()) + "\n}\n"


if __name__ == "__main__":
    release = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        (release / "record.json").write_text(as_lines(record(release)))
