from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from deblur.errors import InputError
from deblur.problems.links import neighbourhoods
from deblur.problems.links.neighbourhoods import adjacency, indices, nearest_pairs, unlinked_pairs
from deblur.problems.links.problem import OPERATORS, LinkPrediction
from deblur.problems.outcome import Request

GRAPH = nx.convert_node_labels_to_integers(nx.les_miserables_graph())
EDGES = np.sort(list(GRAPH.edges))
A = adjacency(EDGES, len(GRAPH))
UNLINKED = sorted(tuple(sorted(pair)) for pair in nx.non_edges(GRAPH))
TEAMS = np.sort(list(nx.planted_partition_graph(6, 20, 0.5, 0.01, seed=0).edges))


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(neighbourhoods, "_BLOCK_ENTRIES", 2000)


def test_indices_match_networkx_and_their_definitions():
    pairs = UNLINKED[::5]
    ours = indices(A, np.array(pairs))
    for name, peer in [
        ("resource_allocation", nx.resource_allocation_index),
        ("jaccard", nx.jaccard_coefficient),
    ]:
        assert ours[name] == pytest.approx([score for *_, score in peer(GRAPH, pairs)])
    common = [nx.common_neighbors(GRAPH, *pair) for pair in pairs]
    assert list(ours["common_neighbours"]) == [len(each) for each in common]
    assert list(ours["car"]) == [len(each) * GRAPH.subgraph(each).size() for each in common]
    dense = A.toarray()
    walks = dense @ (dense / np.sqrt(np.outer(dense.sum(0), dense.sum(0)))) @ dense
    assert ours["three_step_walks"] == pytest.approx([walks[pair] for pair in pairs])


def test_unlinked_pairs_are_exactly_those_with_no_edge():
    drawn = unlinked_pairs(A, 10**6, np.random.default_rng(0))
    assert sorted(map(tuple, drawn.tolist())) == UNLINKED


def test_nearest_pairs_have_the_highest_resource_allocation():
    scores = {(u, v): score for u, v, score in nx.resource_allocation_index(GRAPH, UNLINKED)}
    found = [scores[u, v] for u, v in nearest_pairs(A, 30).tolist()]
    assert sorted(found) == pytest.approx(sorted(scores.values())[-30:])


def test_the_model_rivals_the_best_index_and_finds_a_removed_edge():
    removed = tuple(sorted(list(nx.les_miserables_graph()).index(n) for n in ("Bossuet", "Joly")))
    problem = LinkPrediction(EDGES[(removed != EDGES).any(axis=1)], len(GRAPH))
    outcome = problem.solve(Request())
    auc = problem.auc(outcome)
    assert auc["model"] > max(auc.values()) - 0.01
    scores = problem.test_scores(outcome)["adamic_adar"]
    ahead = scores[problem.is_link][:, None] - scores[~problem.is_link]
    assert auc["adamic_adar"] == pytest.approx(np.mean((np.sign(ahead) + 1) / 2))
    pairs, _ = problem.missing_links(outcome, 5)
    assert removed in map(tuple, pairs.tolist())
    assert set(map(tuple, pairs.tolist())) <= {removed, *UNLINKED}


def test_nothing_is_learnt_from_the_hidden_edges():
    first = LinkPrediction(EDGES, len(GRAPH))
    is_hidden = (EDGES[:, None] == first.hidden).all(axis=2).any(axis=1)
    moved = EDGES.copy()
    moved[is_hidden] = UNLINKED[: is_hidden.sum()]
    second = LinkPrediction(moved, len(GRAPH))
    outcome = first.solve(Request())
    assert np.array_equal(outcome.solution, second.solve(Request()).solution)
    second.test_pairs = first.test_pairs
    for name, scores in first.test_scores(outcome).items():
        assert np.array_equal(scores, second.test_scores(outcome)[name])


@pytest.mark.parametrize("operator", sorted(OPERATORS.keys() - {"average"}))
def test_the_autoencoder_alone_finds_communities(operator):
    problem = LinkPrediction(TEAMS, 120, operator=operator, neighbourhoods=False)
    outcome = problem.solve(Request())
    assert len(outcome.solution) == 16
    assert problem.auc(outcome)["model"] > 0.8


def test_too_few_edges_or_gaps_are_refused():
    for edges in (EDGES[:5], np.array(list(combinations(range(8), 2)))):
        with pytest.raises(InputError, match="needs 10 edges"):
            LinkPrediction(edges, edges.max() + 1)
