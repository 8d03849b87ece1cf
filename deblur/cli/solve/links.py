"""`deblur solve links`."""

from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from deblur.cli import console
from deblur.cli.options import with_options
from deblur.cli.solve.common import HEADER, PROBLEM, Options, Presentation, run
from deblur.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from deblur.files.graphs import Graph
    from deblur.problems.outcome import Outcome

_TITLES = {
    "model": "Model",
    "common_neighbours": "Common neighbours",
    "adamic_adar": "Adamic–Adar",
    "resource_allocation": "Resource allocation",
    "preferential_attachment": "Preferential attachment",
    "car": "CAR",
}


@with_options
def links(
    options: Options,
    file: Annotated[
        Path | None,
        typer.Argument(metavar="NETWORK", help="Edge list, GML or Pajek, or - for standard input."),
    ] = None,
    top: int = PROBLEM(
        "--top N", "List this many missing links. Default: 10.", default=10, min=0, max=100_000
    ),
    holdout: float = PROBLEM(
        "--holdout SHARE", "Test on this share of edges. Default: 0.1.", default=0.1
    ),
    operator: str = PROBLEM(
        "--operator NAME", "For pairs: hadamard (default), average, l1 or l2.", default="hadamard"
    ),
    neighbourhoods: bool = PROBLEM(
        "--neighbourhoods/--no-neighbourhoods",
        "Whether to add neighbourhood features. Default: yes.",
        default=True,
    ),
    alpha: float | None = PROBLEM(
        "--alpha X", "The weight of the penalty. Default: from the edge count."
    ),
    seed: int = PROBLEM("--seed N", "Seeds all that is random. Default: 0.", default=0, min=0),
    header: bool | None = HEADER,
) -> None:
    """Predict the missing links of a network, and test that on hidden edges."""
    options.check(file)
    graph = _load(file, header)
    from deblur.problems.links.problem import LinkPrediction

    with console.progress("Learning features", quiet=options.quiet):
        problem = LinkPrediction(
            graph.edges,
            len(graph.nodes),
            alpha=alpha,
            holdout=holdout,
            operator=operator.lower(),
            neighbourhoods=neighbourhoods,
            seed=seed,
        )

    def details(outcome: "Outcome") -> dict[str, object]:
        pairs, scores = problem.missing_links(outcome, top)
        return {
            "names": problem.feature_names,
            "nodes": len(graph.nodes),
            "edges": len(graph.edges),
            "held_out": len(problem.hidden),
            "auc": problem.auc(outcome),
            "links": [
                {"source": graph.nodes[u], "target": graph.nodes[v], "score": score}
                for (u, v), score in zip(pairs, scores.tolist(), strict=True)
            ],
        }

    def figure(outcome: "Outcome") -> "Figure":
        from deblur.plots.regression import links_figure

        curves = {_TITLES[key]: curve for key, curve in problem.roc_curves(outcome).items()}
        return links_figure(problem.feature_names, outcome.solution * problem.spreads, curves)

    shown = Presentation(_describe, _table, figure, details=details, notes=graph.notes)
    run(problem, options, shown)


def _load(file: Path | None, header: bool | None) -> "Graph":
    if not (find_spec("networkx") and find_spec("sklearn")):
        raise InputError(
            "links needs scikit-learn and NetworkX: "
            'in deblur\'s source folder, run pip install ".[graphs]"'
        )
    import networkx as nx
    import numpy as np

    from deblur.files.graphs import Graph, read_graph

    if file:
        return read_graph(file, header=header)
    novel = nx.les_miserables_graph()
    return Graph(list(novel), np.sort(list(nx.convert_node_labels_to_integers(novel).edges)))


def _table(outcome: "Outcome") -> tuple[list[str], list[list[Any]]]:
    found: Any = outcome.details["links"]
    return ["source", "target", "score"], [list(link.values()) for link in found]


def _describe(outcome: "Outcome") -> None:
    details: Any = outcome.details
    console.say(
        f"{details['nodes']:,} nodes and {details['edges']:,} edges, "
        f"of which {details['held_out']:,} are held out"
    )
    rows = [[_TITLES[key], f"{auc:.4f}"] for key, auc in details["auc"].items()]
    console.print_table(["Predictor", "AUC"], rows)
    if found := _table(outcome)[1]:
        console.say("")
        console.say("The likeliest missing links")
        rows = [[source, target, f"{score:.3f}"] for source, target, score in found]
        console.print_table(["Node", "Node", "Score"], rows, text_columns=2)
    console.say("")
    console.say(
        f"The classifier uses {(outcome.solution != 0).sum()} of {len(outcome.solution)} features; "
        f"its objective is {outcome.objective:.10g}"
    )
