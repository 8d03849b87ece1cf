import csv
import gzip
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse
from scipy.io import mmwrite

from deblur.errors import InputError
from deblur.files.tables import limits, reading
from deblur.files.tables.reading import Selection, read_table

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=80)
MATRIX = np.array([[1.5, 20, 3], [-2.25, 1500, 4], [0, 7, 5.5]])
PLAIN = "a,b,y\n1.5,20,3\n-2.25,1500,4\n0,7,5.5\n"
BANNER = "%%MatrixMarket matrix coordinate real general\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table"

    def reader(content, *arguments, **keywords):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, Selection(*arguments, **keywords))

    return reader


def saved(write, *arguments, **keywords):
    file = io.BytesIO()
    write(file, *arguments, **keywords)
    return file.getvalue()


def whole(table):
    x = table.predictors
    return np.column_stack([x.toarray() if sparse.issparse(x) else x, table.target])


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(PLAIN.encode(), mtime=0),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", "   "),
        PLAIN.replace(",", " , ").replace("-", "−"),
        PLAIN.replace("\n", ",,\n\n,,,,\n"),
        "sep=|\n" + PLAIN.replace(",", "|"),
        "Trial of 2024\n\n" + PLAIN,
        "Trial,,\nYear,2024,\n" + PLAIN,
        "Trial, by site, 2024\n" + PLAIN,
        "# made by a script\n# " + PLAIN + "# end\n",
        "# " + PLAIN.replace(",", " "),
        PLAIN.replace("y\n", "Y\nkg,cm,s\n"),
        PLAIN.replace("1500", '"1,500.0"'),
        "a;b;y\n1,5;20;3\n-2,25;1.500;4\n0;7;5,5\n",
        "a;b;y\n1,5;20;3\n-2,25;1 500;4\nFALSE;7;5,5\n",
        'a,b,y\n"1,5",20,3\n"-2,25",1500,4\n0,7,"5,5"\n',
        ",a,b,y\n0,1.5,20,3\n1,-2.25,1500,4\n2,0,7,5.5\n",
        '"a" "b" "y"\n"1" 1.5 20 3\n"2" -2.25 1500 4\n"3" 0 7 5.5\n',
        saved(np.save, np.rec.fromarrays(MATRIX.T, names="a,b,y")),
        saved(np.savez, X=MATRIX[:, :2], y=MATRIX[:, 2], feature_names=["a", "b"]),
    ],
    ids=range(23),
)
def test_one_table_saved_in_many_ways(read, content):
    table = read(content, "y")
    assert table.names == ["a", "b"]
    assert np.array_equal(whole(table), MATRIX)


@pytest.mark.parametrize(
    "content",
    [
        saved(np.savetxt, MATRIX),
        "A title\n" + PLAIN[6:],
        "0,1,2\n" + PLAIN[6:],
        "400,410,y\n" + PLAIN[6:],
        saved(np.save, np.asfortranarray(MATRIX, ">f4")),
        saved(np.savez_compressed, MATRIX),
        saved(np.savez, MATRIX[:, :2], MATRIX[:, 2:]),
        saved(np.savez, response=MATRIX[:, 2], inputs=MATRIX[:, :2]),
        saved(sparse.save_npz, sparse.csr_array(MATRIX)),
        saved(mmwrite, MATRIX),
        saved(mmwrite, sparse.coo_array(MATRIX), comment="a remark"),
    ],
    ids=range(11),
)
def test_the_target_defaults_to_the_last_column(read, content):
    assert np.array_equal(whole(read(content)), MATRIX)


@pytest.mark.parametrize("form", [np.array, sparse.coo_array])
@pytest.mark.parametrize("sign", [1, -1])
def test_symmetric_matrix_market(read, form, sign):
    matrix = MATRIX + sign * MATRIX.T
    content = saved(mmwrite, form(matrix), symmetry="symmetric" if sign > 0 else "skew-symmetric")
    assert np.array_equal(whole(read(content)), matrix)


def test_columns_are_chosen_by_name_or_number(read):
    content = "id,a,b,y\np,1,2,3\nq,4,5,6\n"
    for target, ignore in [("A", ["ID", "y"]), ("2", ["1,-1"])]:
        table = read(content, target, ignore)
        assert (table.names, whole(table).tolist()) == (["b"], [[2, 1], [5, 4]])


def test_the_header_can_be_stated(read):
    assert read("1,2\n3,4\n5,6\n", header=True).names == ["1"]
    assert len(read("0,1,2\n3,4,5\n", header=False).target) == 2


@pytest.mark.parametrize(
    "target", ["y\n7\n8\n9\n", "7\n8\n9", saved(np.save, [7, 8, 9])], ids=range(3)
)
def test_the_target_may_be_another_file(read, tmp_path, target):
    (tmp_path / "y").write_bytes(target.encode() if isinstance(target, str) else target)
    table = read(saved(mmwrite, sparse.coo_array(MATRIX)), str(tmp_path / "y"))
    assert sparse.issparse(table.predictors)
    assert np.array_equal(whole(table), np.c_[MATRIX, [7, 8, 9]])


def test_labels(read, tmp_path):
    for header in ("", "a,b,kind\n"):
        table = read(header + "1,2,Yes\n3,4, no\n5,6,yes\n", labels=True)
        assert list(table.target) == ["Yes", "no", "Yes"]
        (tmp_path / "y").write_text(header[4:] + "u\nv\nv\n")
        assert list(read(PLAIN, str(tmp_path / "y"), labels=True).target) == ["u", "v", "v"]
    assert list(read("a,y\n1,1\n2,1.0\n3,0\n", labels=True).target) == [1, 1, 0]


REFUSALS = {
    "row 3, column 'b': the cell is empty": PLAIN.replace("1500", ""),
    "row 2, column 'y': the cell is empty": PLAIN.replace(",3\n", ",\n"),
    "row 2, column 'a': the cell is empty": PLAIN.replace("1.5,20", ","),
    "row 1, column 'x1': the value is missing": "NA,2,3\n4,5,6\n7,8,9\n",
    "row 2, column 'a': 'u' is not a number": "a,b,y\nu,v,3\n4,5,6\n7,8,9\n",
    "row 3, column 'b': 'inf' is not finite": PLAIN.replace("1500", "inf"),
    "'1_500' is not a number": PLAIN.replace("1500", "1_500"),
    "decimal mark of '1,500' is in doubt": 'a,y\n"1,500",2\n3,4\n',
    "row 3: it ends before column 'y'": PLAIN.replace(",4", ""),
    "row 2: it ends before column 'b'": PLAIN.replace(",20,3", ""),
    "row 3: 4 cells, but the table has 3": PLAIN.replace("1500", "1,500"),
    "row 2: 3 cells, but the table has 2": PLAIN.replace("a,b", "a"),
    "header but no rows": "a,b,y\n",
    "no table of numbers": "some words, and more\nwords, again\n",
    "no column of predictors": "y\n1\n2\n",
    "outside the limits": PLAIN.replace("1500", "1e200"),
    "row 2, column 'x1': nan is not a finite": saved(np.save, [[1, 2], [np.nan, 4]]),
    "Python objects": saved(np.save, np.array([{}])),
    "complex128 values": saved(np.save, MATRIX * 1j),
    "a table has rows and columns": saved(np.save, np.ones((2, 2, 2))),
    "truncated .npy": saved(np.save, MATRIX)[:-8],
    "truncated gzip": gzip.compress(PLAIN.encode())[:-9],
    "has 3 rows, but the target 'y' has 2": saved(np.savez, X=MATRIX, y=[1, 2]),
    "must hold arrays X and y": saved(np.savez, p=MATRIX, q=MATRIX),
    "line 4: expected 3 finite numbers": BANNER + "2 2 2\n1 1 1\n2 2 1,5\n",
    "promises 2 entries but has 1": BANNER + "2 2 2\n1 1 1\n",
    "entry 1 is outside 2 × 2": BANNER + "2 2 1\n0 1 1\n",
    "limit of 5,000,000 rows": BANNER + "9000000000 2 1\n1 1 1\n",
    "limit of 50,000,000 values": saved(
        np.lib.format.write_array_header_1_0,
        {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)},
    ),
}


@pytest.mark.parametrize("fault", REFUSALS)
def test_refusals_name_the_cause(read, fault):
    with pytest.raises(InputError, match=fault):
        read(REFUSALS[fault])


def test_text_is_limited_in_cells_and_in_unpacked_bytes(read, monkeypatch):
    monkeypatch.setattr(limits, "MOST_VALUES", 8)
    with pytest.raises(InputError, match="limit of 8 values"):
        read(PLAIN)
    monkeypatch.setattr(reading, "MOST_BYTES", 1000)
    for content in (PLAIN * 100, gzip.compress(PLAIN.encode() * 100)):
        with pytest.raises(InputError, match=r"limit of 0\.001 MB"):
            read(content)


@seeded
@given(
    arrays(
        float,
        st.tuples(st.integers(2, 6), st.integers(2, 5)),
        elements=st.floats(-1e6, 1e6, width=32),
    ),
    st.sampled_from([",.", ";.", ";,", "\t.", "|.", " ."]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["", "Résumé\n", "# note\n\n"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_any_written_table_comes_back(read, matrix, marks, encoding, title, quoting):
    names, file = [f"größe{j}" for j in range(matrix.shape[1])], io.StringIO()
    rows = [[repr(v).replace(".", marks[1]) for v in row] for row in matrix.tolist()]
    csv.writer(file, delimiter=marks[0], quoting=quoting).writerows([names, *rows])
    table = read((title + file.getvalue()).encode(encoding))
    assert table.names == names[:-1]
    assert np.array_equal(whole(table), matrix)


SOUND = [
    PLAIN.encode(),
    saved(np.save, MATRIX),
    saved(np.savez, X=MATRIX, y=MATRIX[0]),
    saved(sparse.save_npz, sparse.csr_array(MATRIX)),
    saved(mmwrite, sparse.coo_array(MATRIX)),
    saved(mmwrite, MATRIX + MATRIX.T),
]
SCRAPS = st.text('012,;.\t\n "#ay-e%', max_size=40).map(str.encode)


@st.composite
def damaged(draw):
    content = draw(st.sampled_from(SOUND))
    start = draw(st.integers(0, len(content)))
    patch = draw(SCRAPS.map(lambda scrap: scrap[:4]) | st.binary(max_size=3))
    return content[:start] + patch + content[start + draw(st.sampled_from([0, len(patch), 999])) :]


@settings(seeded, max_examples=300)
@given(
    SCRAPS | damaged(),
    st.sampled_from([None, "y", "1"]),
    st.sampled_from([None, True, False]),
    st.booleans(),
)
def test_anything_gives_a_sound_table_or_a_refusal(read, content, target, header, labels):
    try:
        table = read(content, target, header=header, labels=labels)
    except InputError as refusal:
        assert "table" in str(refusal)
    else:
        assert table.predictors.shape == (len(table.target), len(table.names))
        assert np.isfinite(table.predictors.sum())
