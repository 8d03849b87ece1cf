"""Networks from edge lists, GML and Pajek files, as simple undirected graphs."""

import html
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import chain, islice
from pathlib import Path

import numpy as np

from deblur.arrays import Array
from deblur.errors import InputError
from deblur.files.tables.cells import Row, filled_width, is_comment, split_rows
from deblur.files.tables.numbers import MISSING, Notation, find_notation, is_number
from deblur.files.text import decode_text, input_name, read_bytes

MOST_BYTES = 100_000_000
MOST_NODES = 200_000
MOST_EDGES = 1_000_000

_GML = re.compile(r"^[ \t]*graph\s*\[", re.IGNORECASE | re.MULTILINE)
_GML_TOKEN = re.compile(r'"[^"]*"?|#.*|[\[\]]|[^\s\[\]"]+')
_PAJEK = re.compile(r"^[ \t]*\*vertices\b", re.IGNORECASE | re.MULTILINE)
_PAJEK_CELL = re.compile(r'"[^"]*"|\S+')
# Zeros in front, or an exponent with no sign, belong to a code such as 007 or 2310009E13.
_NODE_NUMBER = re.compile(r"[-+]?(0|[1-9]\d{0,30})(\.\d{1,30})?([eE]\+\d\d?)?")
_STARTS = {"source", "from", "src", "head"}
_ENDS = {"target", "to", "dst", "dest", "destination", "tail"}
_NUMBERED = re.compile(r"(\w*(?:node|id|vertex|name|user|person)\w*?)[ _]?[1a]\n\1[ _]?[2b]")


@dataclass(frozen=True)
class Graph:
    """Each row of `edges` holds two places in `nodes`, the smaller first, and stands once."""

    nodes: list[str]
    edges: Array
    notes: tuple[str, ...] = ()


@dataclass
class _Builder:
    name: str
    nodes: list[str] = field(default_factory=list)
    ends: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def refusal(self, line: int, fault: str) -> InputError:
        return InputError(f"{self.name}, line {line}: {fault}")

    def add_node(self, label: str) -> int:
        if len(self.nodes) == MOST_NODES:
            raise InputError(f"{self.name} is over the limit of {MOST_NODES:,} nodes")
        self.nodes.append(label)
        return len(self.nodes) - 1

    def add_edge(self, start: int, end: int) -> None:
        if len(self.ends) == 2 * MOST_EDGES:
            raise InputError(f"{self.name} is over the limit of {MOST_EDGES:,} edges")
        self.ends += start, end

    def graph(self) -> Graph:
        pairs = np.sort(np.array(self.ends, dtype=np.int64).reshape(-1, 2), axis=1)
        proper = pairs[pairs[:, 0] != pairs[:, 1]]
        if not len(proper):
            raise InputError(f"{self.name} has no edge between two nodes")
        edges = np.unique(proper, axis=0)
        if len(proper) < len(pairs):
            self.notes.append(f"self-loops left out: {len(pairs) - len(proper):,}")
        if len(edges) < len(proper):
            self.notes.append(f"repeated or reversed edges merged: {len(proper) - len(edges):,}")
        return Graph(self.nodes, edges, tuple(self.notes))


def read_graph(path: Path, *, header: bool | None = None) -> Graph:
    """The format is known by content. `header` says whether an edge list starts with names."""
    builder = _Builder(input_name(path))
    text = decode_text(read_bytes(path, MOST_BYTES), builder.name, builder.notes)
    text = unicodedata.normalize("NFC", text)
    if start := _GML.search(text):
        _read_gml(text, start.end(), builder)
    elif _PAJEK.search(text):
        _read_pajek(text, builder)
    elif text.lstrip().startswith(("<?xml", "<graphml", "<gexf", "{")):
        raise InputError(f"{builder.name} is XML or JSON: save it as an edge list, GML or Pajek")
    else:
        _read_edge_list(text, header, builder)
    return builder.graph()


def _read_edge_list(text: str, header: bool | None, builder: _Builder) -> None:
    # NetworkX ends each line with a dictionary of the edge's data.
    text = re.sub(r"[ \t]\{(?:'.*)?\}$|^[ \t]*%.*", "", text, flags=re.MULTILINE)
    delimiter, everything = split_rows(text, builder.name)
    rows = (row for row in everything if not is_comment(row))
    sample = list(islice(rows, 200))
    top, columns = _find_ends(sample, header)
    width = len(sample[top].cells) if top < len(sample) else 0
    if top:
        builder.notes.append(f"the edges start after line {sample[top - 1].number}")
    if width > 2:
        builder.notes.append("weights and other columns are not used")
    is_numbered = 2 * sum(_are_numbered([row]) for row in sample) > len(sample)
    places: dict[str, int] = {}
    for line, cells in chain(sample[top:], rows):
        ends = [cells[column].strip() if column < len(cells) else "" for column in columns]
        if not all(ends):
            raise builder.refusal(line, "an edge needs two nodes")
        if delimiter is None and len(cells) != width:
            fault = f"{len(cells)} fields, but the first edge has {width}; quote names with spaces"
            raise builder.refusal(line, fault)
        for end in ends:
            if end in places:
                continue
            if is_numbered and (end.casefold() in MISSING or end.startswith("#")):
                raise builder.refusal(line, f"a node is missing ('{end[:40]}')")
            places[end] = len(places)
        builder.add_edge(places[ends[0]], places[ends[1]])
    _add_spelled_nodes(list(places), delimiter, builder)
    if header is None and not top and not is_numbered and _is_apart(builder.ends):
        builder.notes.append(
            f"the first line, {' – '.join(builder.nodes[:2])}, is read as an edge, though neither "
            "name comes again: if it names the columns, give --header"
        )


def _add_spelled_nodes(spellings: list[str], delimiter: str | None, builder: _Builder) -> None:
    """Make 12, 12.0 and 1.20E+01 one node. So far, the edges' ends are places in `spellings`."""
    columns = [[spellings[end] for end in sorted({*builder.ends[side::2]})] for side in (0, 1)]
    notation, spelled = find_notation(columns, delimiter), set(spellings)
    names = []
    for spelling in spellings:
        readings = {_node_name(spelling, Notation(mark), spelled, builder) for mark in ".,"}
        if notation.plain(spelling) is None and (others := sorted(readings & spelled - {spelling})):
            raise InputError(
                f"{builder.name}: '{spelling}' may be the node {' or '.join(others)}, or another; "
                "save the nodes as plain whole numbers"
            )
        names.append(_node_name(spelling, notation, spelled, builder))
    places = {name: builder.add_node(name) for name in dict.fromkeys(names)}
    builder.ends = [places[names[end]] for end in builder.ends]
    lookalikes: dict[str, str] = {}
    for name in places:
        key = " ".join(unicodedata.normalize("NFKC", name).casefold().split()).lstrip("0")
        if (first := lookalikes.setdefault(key, name)) != name:
            builder.notes.append(f"names that look alike are two nodes, as '{first}' and '{name}'")
            break


def _node_name(spelling: str, notation: Notation, spelled: set[str], builder: _Builder) -> str:
    """The digits of a whole number, else the name as it is spelled."""
    plain = notation.plain(spelling) or ""
    if not _NODE_NUMBER.fullmatch(plain) or (number := Decimal(plain)) != int(number):
        return spelling
    digits = str(int(number))
    if len(digits.lstrip("-")) > len(number.as_tuple().digits) > 2:
        raise InputError(
            f"{builder.name}: the node '{spelling}' is rounded, and may stand for several; "
            "save the nodes with all their digits"
        )
    # Groups of digits may be an address, such as 192.168.100.200.
    return digits if not plain.isdecimal() or digits in spelled else spelling


def _is_apart(ends: list[int]) -> bool:
    """Whether the first edge touches no other."""
    return len(ends) > 2 and min(ends[2:]) > 1


def _names_both_ends(sample: list[Row]) -> bool:
    """Whether the first row is like `family,spouse_family`: kindred words that are no nodes."""
    first = [cell.strip() for cell in sample[0].cells[:2]]
    below = {cell.strip() for row in sample[1:] for cell in row.cells[:2]}
    if len(first) < 2 or len(sample) < 5 or below & set(first):
        return False
    return _share_a_word(first) and not any(_share_a_word(row.cells[:2]) for row in sample[1:])


def _share_a_word(names: list[str]) -> bool:
    words = [set(re.findall(r"[^\W\d_]{3,}", name.casefold())) for name in names]
    return len(words) == 2 and bool(words[0] & words[1])


def _find_ends(sample: list[Row], header: bool | None) -> tuple[int, tuple[int, int]]:
    """Where the edges begin, and the two columns that hold their ends."""
    if header is False or not sample:
        return 0, (0, 1)
    for place, row in enumerate(sample[:10]):
        words = [re.sub(r"[ _]?(node)?[ _]?(id)?$", "", c.strip().casefold()) for c in row.cells]
        starts, ends = ([i for i, w in enumerate(words) if w in side] for side in (_STARTS, _ENDS))
        if starts and ends:
            return place + 1, (starts[0], ends[0])
        if _NUMBERED.fullmatch("\n".join(cell.strip().casefold() for cell in row.cells[:2])):
            return place + 1, (0, 1)
    # Otherwise only words above columns of numbers are surely no edge.
    for column in range(min(filled_width(sample[-1].cells), 3)):
        numeric = [column < len(row.cells) and is_number(row.cells[column]) for row in sample]
        top = numeric.index(True) if any(numeric) else 0
        is_heading = not any(is_number(cell) for row in sample[:top] for cell in row.cells[:2])
        if (
            0 < top < 10
            and all(numeric[top:])
            and is_heading
            and (column == 2 or _are_numbered(sample[top:]))
        ):
            return top, (0, 1)
    return int(header or _names_both_ends(sample)), (0, 1)


def _are_numbered(rows: list[Row]) -> bool:
    return all(is_number(cell) for row in rows for cell in row.cells[:2])


def _read_gml(text: str, start: int, builder: _Builder) -> None:
    """NetworkX's reader refuses the repeated edges and labels of many published files."""

    def refusal(position: int, fault: str) -> InputError:
        return builder.refusal(text.count("\n", 0, position) + 1, fault)

    places: dict[str, int] = {}
    waiting = []
    for kind, position, fields in _gml_records(text, start, builder.name):
        needed = {"node": ("id",), "edge": ("source", "target")}.get(kind, ())
        for key in needed:
            if key not in fields:
                raise refusal(position, f"the {kind} has no {key}")
        if kind == "node":
            if fields["id"] in places:
                raise refusal(position, f"two nodes have the id {fields['id']}")
            label = fields.get("label") or fields.get("name") or fields["id"]
            places[fields["id"]] = builder.add_node(html.unescape(label[:1000]))
        elif kind == "edge":
            waiting.append((position, fields["source"], fields["target"]))
    for position, *ends in waiting:
        for end in ends:
            if end not in places:
                raise refusal(position, f"no node has the id {end}")
        builder.add_edge(places[ends[0]], places[ends[1]])


def _gml_records(text: str, start: int, name: str) -> Iterator[tuple[str, int, dict[str, str]]]:
    """Each list directly inside the graph: its key, its position and its plain values."""
    depth, key = 1, ""
    record: tuple[str, int, dict[str, str]] = ("", 0, {})
    for match in _GML_TOKEN.finditer(text, start):
        token = match[0]
        if token == "[":
            depth += 1
            if depth == 2:
                record = (key, match.start(), {})
            key = ""
        elif token == "]":
            depth, key = depth - 1, ""
            if depth == 1:
                yield record
            elif depth == 0:
                return
        elif token.startswith("#"):
            continue
        elif not key:
            key = token.casefold()
        else:
            if depth == 2:
                record[2][key] = token.strip('"')
            key = ""
    raise InputError(f"{name} is truncated: a bracket or a quote is never closed")


def _read_pajek(text: str, builder: _Builder) -> None:
    section, matrix_row = "", 0

    def vertex(cell: str) -> int:
        if not (cell.isdecimal() and len(cell) < 10 and 1 <= int(cell) <= len(builder.nodes)):
            fault = f"'{cell[:40]}' is not a vertex from 1 to {len(builder.nodes)}"
            raise builder.refusal(number, fault)
        return int(cell) - 1

    for number, line in enumerate(text.split("\n"), 1):
        cells = _PAJEK_CELL.findall(line)
        if not cells or cells[0].startswith(("%", "#")):
            continue
        if cells[0].startswith("*"):
            section, matrix_row = cells[0].casefold(), 0
            if section == "*vertices" and builder.nodes:
                builder.notes.append(f"what follows the network, from line {number}, is not used")
                return
            if section == "*vertices":
                if len(cells) < 2 or not cells[1].isdecimal():
                    raise builder.refusal(number, "*Vertices needs their number")
                for label in range(1, int(cells[1][:18]) + 1):
                    builder.add_node(str(label))
        elif section == "*vertices":
            place = vertex(cells[0])
            if len(cells) > 1:
                builder.nodes[place] = cells[1].strip('"')
        elif section in ("*edges", "*arcs"):
            if len(cells) < 2:
                raise builder.refusal(number, "an edge needs two nodes")
            builder.add_edge(vertex(cells[0]), vertex(cells[1]))
        elif section in ("*edgeslist", "*arcslist"):
            for cell in cells[1:]:
                builder.add_edge(vertex(cells[0]), vertex(cell))
        elif section == "*matrix":
            matrix_row += 1
            if len(cells) != len(builder.nodes) or not all(map(is_number, set(cells))):
                raise builder.refusal(number, f"a matrix row needs {len(builder.nodes)} numbers")
            for column, cell in enumerate(cells):
                if cell.strip("0.,+-"):
                    builder.add_edge(vertex(str(matrix_row)), column)
        elif section not in ("", "*network"):
            raise builder.refusal(number, f"the section {section[:40]} is not known")
