"""Fit one of the product's models on the simulator, check it, and put it into the package."""

import argparse
import os
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from training.fitting import fit
from training.simulation.scenes import photographs_in

#: Each is a module of `training.models` with a `RECIPE`. Later ones learn from earlier ones.
MODELS = ("focus",)


def main() -> None:
    parser = argparse.ArgumentParser("python -m training", description=__doc__)
    parser.add_argument("model", choices=MODELS)
    parser.add_argument("photos", type=Path, nargs="+", help="folders of sharp photographs")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", type=int)
    parser.add_argument("--batch", type=int)
    parser.add_argument("--draws", type=float, help="from the simulator, for each step")
    parser.add_argument("--rate", type=float)
    parser.add_argument("--jobs", type=int, default=os.cpu_count() - 1, help="for the simulator")
    parser.add_argument("--checkpoint", type=Path, help="continued if it is there; MODEL.pt")
    parser.add_argument("--start", type=Path, help="a checkpoint whose weights to begin with")
    given = parser.parse_args()

    recipe = import_module(f"training.models.{given.model}").RECIPE
    numbers = {name: getattr(given, name) for name in ("steps", "batch", "draws", "rate")}
    numbers = {name: getattr(recipe, name) if n is None else n for name, n in numbers.items()}
    recipe, photographs = replace(recipe, **numbers), photographs_in(given.photos)
    checkpoint = given.checkpoint or Path(f"{given.model}.pt")
    network, validation = fit(recipe, photographs, checkpoint, given.seed, given.jobs, given.start)

    from training.export import export

    made_by = {"model": given.model, "seed": given.seed, **numbers}
    made_by |= {"photographs": len(photographs), "validation": validation}
    for name, (module, inputs) in recipe.graphs(network).items():
        export(name, module, inputs, made_by)


if __name__ == "__main__":
    main()
