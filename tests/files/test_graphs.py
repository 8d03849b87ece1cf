import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from deblur.errors import InputError
from deblur.files import graphs
from deblur.files.graphs import read_graph

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=60)
GML = """Creator "x"
graph
[ directed 1  # a remark
  edge [ source 7 target 8 ] edge [ source 8 target 7 ] edge [ source 8 target 9 ]
  node [ id 7 label "1" graphics [ id 5 label "]" ] ] node [ id 8 label "2" ]
  node [ id 9 label "3" ]
]"""
PATHS = [
    "1 2\n2 3\n",
    "# a remark\n% another\n1\t2\t0.5\n\n2\t1\t1\n2\t3\t7\n3\t3\t1\n",
    "1 2 {'weight': 1, 'kind': 2}\n2 3 {}\n",
    "1,2.0\n2,3.0\n",
    "1.00E+00,2\n2.00E+00,3\n",
    "1.000000000000000000e+00 2\n2.000000000000000000e+00 3\n",
    "1,000;2\n2,000;3\n",
    "1.000,2\n+2,3\n",
    "A title\nu;v\n1;2\n2;3\n",
    "Id,Source,Target\n7,1,2\n8,2,3\n",
    GML,
    "*Vertices 3\n*Arcs\n*Edges\n 1 2 1\n 2 3 1\n",
    '*Network n\n*vertices 3\n1 "2" 0.1 0.2\n2 1\n*Arcslist\n1 2 3\n',
    "*Vertices 3\n*Matrix\n0 1 0\n0 0 0.5\n0.0 0 0\n",
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("graphs") / "network"


def read(path, text, encoding="utf-8", **keywords):
    path.write_text(text, encoding)
    return read_graph(path, **keywords)


def named_edges(graph):
    return sorted(sorted(graph.nodes[end] for end in edge) for edge in graph.edges)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("text", PATHS, ids=range(len(PATHS)))
def test_one_graph_saved_in_many_ways(path, text, encoding):
    assert named_edges(read(path, text, encoding)) == [["1", "2"], ["2", "3"]]


def test_a_header_above_names(path):
    edges = [["Ann Lee", "Bo"], ["Bo", "Cy"]]
    for header in ("", "from,to\n", "Node 1,Node 2\n"):
        assert named_edges(read(path, header + "Ann Lee,Bo\nBo, Cy\n")) == edges
    assert named_edges(read(path, 'who whom times\n"Ann Lee" Bo 2\nBo Cy 1\n')) == edges
    assert named_edges(read(path, "who,whom\nAnn Lee,Bo\nBo,Cy\n", header=True)) == edges


@pytest.mark.parametrize(
    "text", ["950;1250\n1.250;7\n", '950,1250\n"1,250",7\n', "950;1250\n1\xa0250;7\n"]
)
def test_a_node_with_and_without_a_thousands_separator(path, text):
    assert read(path, text).nodes == ["950", "1250", "7"]


@pytest.mark.parametrize(
    "nodes",
    [
        ["1.1", "1.10", "1.2"],
        ["9007199254740992", "9007199254740993", "5"],
        ["2E3", "2000", "20E2"],
        ["192.168.100.200", "192.168.100.201", "10.0.0.1"],
    ],
)
def test_names_that_only_resemble_numbers_stay_apart(path, nodes):
    assert read(path, "{0},{1}\n{1},{2}\n".format(*nodes)).nodes == nodes


@pytest.mark.parametrize(("first", "second"), [("007", "7"), ("Ann Lee", "ann  lee")])
def test_names_that_look_alike_are_told(path, first, second):
    graph = read(path, f"source,target\n{first},2\n2,{second}\n")
    assert graph.nodes == [first, "2", second]
    assert f"'{first}' and '{second}'" in graph.notes[-1]


def test_what_is_dropped_is_told(path):
    assert read(path, PATHS[1]).notes == (
        "weights and other columns are not used",
        "self-loops left out: 1",
        "repeated or reversed edges merged: 1",
    )


REFUSALS = {
    "line 3: an edge needs two nodes": "1,2\n2,3\n3,\n",
    "line 2: a node is missing": "1,2\nNaN,3\n3,4\n",
    "line 2: 3 fields": "Rome Oslo\nNew York Rome\n",
    "'1.23457E.11' is rounded": "1,1.23457E+11\n2,1.23457E+11\n",
    "'2.000' may be the node 2,": "1.000;2\n2.000;3\n",
    "no edge between two nodes": "1 1\n",
    "XML or JSON": "<?xml version='1.0'?>",
    "truncated": GML[:-3],
    "line 4: no node has the id 9": GML.replace("id 9", "id 10"),
    "two nodes have the id 8": GML.replace("id 9", "id 8"),
    "the edge has no target": GML.replace("target 9", ""),
    "line 3: '4' is not a vertex from 1 to 3": "*Vertices 3\n*Edges\n1 4\n",
    "limit of 200,000 nodes": "*Vertices 99999999999\n",
}


@pytest.mark.parametrize("fault", REFUSALS)
def test_refusals_name_the_cause(path, fault):
    with pytest.raises(InputError, match=fault):
        read(path, REFUSALS[fault])


def test_edges_are_limited(path, monkeypatch):
    monkeypatch.setattr(graphs, "MOST_EDGES", 1)
    with pytest.raises(InputError, match="limit of 1 edges"):
        read(path, PATHS[0])


@seeded
@given(
    st.lists(st.sets(st.text("xyzé&", min_size=1, max_size=2), min_size=2, max_size=2), min_size=1),
    st.sampled_from([nx.write_edgelist, nx.write_gml, nx.write_pajek]),
)
def test_what_networkx_writes_comes_back(path, pairs, write):
    graph = nx.Graph(sorted(map(sorted, pairs)))
    write(graph, path)
    assert named_edges(read_graph(path)) == sorted(map(sorted, graph.edges))


@settings(seeded, max_examples=200)
@given(
    st.sampled_from(PATHS),
    st.integers(0, 200),
    st.integers(0, 30),
    st.text('012 ,\n"[]*#a²', max_size=6),
)
def test_damage_gives_a_sound_graph_or_a_refusal(path, text, start, lost, patch):
    start %= len(text)
    try:
        graph = read(path, text[:start] + patch + text[start + lost :])
    except InputError as refusal:
        assert str(path) in str(refusal)
    else:
        assert all(0 <= u < v < len(graph.nodes) for u, v in graph.edges)


def test_an_unusual_header_is_known_or_told(path):
    ring = "Ann,Bo\nBo,Cy\nCy,Di\nDi,Zoe\u0308\nZo\u00eb,Ann\n"
    assert len(read(path, "family,spouse_family\n" + ring).nodes) == 5
    assert "--header" in read(path, "who,whom\n" + ring).notes[0]
    assert not read(path, ring).notes
