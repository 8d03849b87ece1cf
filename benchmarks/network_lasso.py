"""`inertial-fb` against `inertial-ns-fb` on the lasso, for each edge list (*.txt) in a folder.

The predictors are the rows of the adjacency matrix, and the target is the column of the node with
the most links, which is left out of them. α is a tenth of the least that zeroes every coefficient.
Both methods run as published, to a relative duality gap of 1e-6, tested every ten iterations.
"""

import argparse
from pathlib import Path

import numpy as np

from deblur.files.graphs import read_graph
from deblur.problems.links.neighbourhoods import adjacency
from deblur.problems.outcome import Request, timed
from deblur.problems.regression.losses import Squares
from deblur.problems.regression.problem import Regression

METHODS = ("inertial-fb", "inertial-ns-fb", "fista", None)


def pose(graph):
    a = adjacency(graph.edges, len(graph.nodes))
    hub = a.sum(axis=0).argmax()
    x, loss = a[:, np.arange(a.shape[0]) != hub], Squares(a[:, [hub]].toarray().ravel())
    return Regression(x, loss, Regression(x, loss).alpha_max / 10)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    print(f"{'network':15} {'method':15} iterations  map calls  seconds  objective")
    for path in sorted(parser.parse_args().folder.glob("*.txt")):
        problem = pose(read_graph(path))
        problem.methods()  # The Lipschitz constant is shared, so no method pays for it.
        for method in METHODS:
            outcome = timed(problem, Request(method, tolerance=1e-6))
            print(
                f"{path.stem:15} {method or 'default':15} {outcome.iterations:10} "
                f"{outcome.map_calls:10} {outcome.seconds:8.3f}  {outcome.objective:.9f} "
                f"{outcome.stop_reason}"
            )


if __name__ == "__main__":
    main()
