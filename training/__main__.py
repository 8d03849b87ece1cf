"""Fit one of the product's models on the simulator, check it, and put it into the package."""

import argparse
import os
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from pprint import pprint

import numpy as np

from training.simulation.scenes import photographs_in

#: Each is a module of `training.models` with a `RECIPE`. Later ones learn from earlier ones.
MODELS = ("search", "error_map", "judge", "prior", "blur_map", "map_prior", "outline", "scorer")
#: Each is a module of `training.models` and a part of it, whose few numbers lie in the source.
TABLES = [f"patches.{part}" for part in ("sliding", "groups", "large_groups", "chroma", "fast")]
TABLES += ["photons.planes", "photons.volumes", "calibration.thresholds", "evidence.weights"]
TABLES += ["fields.weights", "two_tones.limits"]
TABLES += [f"counting.{part}" for part in ("stretch", "solids", "spots")]


def main() -> None:
    parser = argparse.ArgumentParser("python -m training", description=__doc__)
    parser.add_argument("model", choices=[*MODELS, *TABLES])
    parser.add_argument("photos", type=Path, nargs="*", help="folders of sharp photographs")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", type=int)
    parser.add_argument("--batch", type=int)
    parser.add_argument("--draws", type=float, help="from the simulator, for each step")
    parser.add_argument("--rate", type=float)
    parser.add_argument("--jobs", type=int, default=os.cpu_count() - 1, help="for the simulator")
    parser.add_argument("--checkpoint", type=Path, help="continued if it is there; MODEL.pt")
    parser.add_argument("--start", type=Path, help="a checkpoint or a graph to begin with")
    parser.add_argument("--output", type=Path, help="a folder, in place of the package")
    given = parser.parse_intermixed_args()
    photographs = photographs_in(given.photos)
    if len(photographs) < 2 and not given.model.startswith(("photons", "counting")):
        parser.error("give a folder of at least two photographs: one is kept for validation")
    (_print_table if given.model in TABLES else _export_networks)(given, photographs)


def _print_table(given: argparse.Namespace, photographs: list[Path]) -> None:
    model, part = given.model.split(".")
    numbers = {name: n for name in ("steps", "batch") if (n := getattr(given, name)) is not None}
    refitted, random = (
        import_module(f"training.models.{model}").refitted,
        np.random.default_rng(given.seed),
    )
    pprint(refitted(part, photographs, random, **numbers), sort_dicts=False)


def _export_networks(given: argparse.Namespace, photographs: list[Path]) -> None:
    # The tables need no PyTorch.
    from training.export import export
    from training.fitting import fit

    recipe = import_module(f"training.models.{given.model}").RECIPE
    numbers = {name: getattr(given, name) for name in ("steps", "batch", "draws", "rate")}
    numbers = {name: getattr(recipe, name) if n is None else n for name, n in numbers.items()}
    recipe = replace(recipe, **numbers)
    checkpoint = given.checkpoint or Path(f"{given.model}.pt")
    network, validation = fit(recipe, photographs, checkpoint, given.seed, given.jobs, given.start)

    made_by = {"model": given.model, "seed": given.seed, **numbers}
    made_by |= {"photographs": len(photographs), "validation": validation}
    for name, (module, inputs) in recipe.graphs(network).items():
        export(name, module, inputs, made_by, given.output)


if __name__ == "__main__":
    main()
