"""AUC of `deblur solve links` beside the best index, on each edge list (*.txt) in a folder.

An edge list names only nodes that have an edge, so a node left with none gives a hidden edge away.
The last columns leave out the test pairs that hold such a node.
"""

import argparse
from pathlib import Path
from time import process_time

import numpy as np
from sklearn.metrics import roc_auc_score

from deblur.files.graphs import read_graph
from deblur.problems.links.problem import LinkPrediction
from deblur.problems.outcome import Request


def measure(graph, seed):
    """The AUC of the model and of each index, on all test pairs and on the fair ones."""
    problem = LinkPrediction(graph.edges, len(graph.nodes), seed=seed)
    scores = problem.test_scores(problem.solve(Request()))
    fair = np.isin(problem.test_pairs, problem.known).all(axis=1)
    return list(scores), [
        [roc_auc_score(problem.is_link[which], each[which]) for each in scores.values()]
        for which in (slice(None), fair)
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    print(f"{'network':15} model  best index{'':21}least lead  CPU s  no isolated: model  index")
    for path in sorted(arguments.folder.glob("*.txt")):
        graph, began = read_graph(path), process_time()
        runs = [measure(graph, seed) for seed in range(arguments.seeds)]
        names, aucs = runs[0][0], np.array([run[1] for run in runs])
        whole, fair = aucs.mean(axis=0)
        best = 1 + whole[1:].argmax()
        lead = (aucs[:, 0, 0] - aucs[:, 0, 1:].max(axis=1)).min()
        print(
            f"{path.stem:15} {whole[0]:.3f}  {whole[best]:.3f} {names[best]:24} {lead:+10.3f} "
            f"{(process_time() - began) / len(runs):6.1f} {fair[0]:19.3f} {fair[1:].max():6.3f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
