"""Problem files give a right result or a clean refusal."""

import copy
import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from deblur.errors import InputError
from deblur.files.problems import reading
from deblur.files.problems.control import read_control
from deblur.problems.outcome import Request, timed

EXAMPLES = Path(__file__).parents[3] / "examples"
READERS = {
    "heron-mixed": reading.read_heron,
    "heron-3d": reading.read_heron,
    "least-norm": reading.read_feasibility,
    "control": read_control,
    "saddle": reading.read_saddle,
    "saddle-game": reading.read_saddle,
    "inclusion": reading.read_inclusion,
}
seeded = settings(
    derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
numbers = st.sampled_from([0, 1, -1, 2.5, 7, 1e-99, 1e-320, 1e9, 1e99, -1e308, np.inf, np.nan])
values = numbers | st.recursive(
    numbers | st.sampled_from(["", "ball", "l1-l2", True, {}, 10**400]),
    lambda inner: st.lists(inner, max_size=3),
)


def example(name):
    return (EXAMPLES / f"{name}.toml").read_text(encoding="utf-8")


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return repr(value) if isinstance(value, float) else json.dumps(value)


def slots(node):
    if isinstance(node, dict | list):
        for key in list(node) if isinstance(node, dict) else range(len(node)):
            yield node, key
            yield from slots(node[key])


def solved_or_refused(name, path):
    try:
        outcome = timed(READERS[name](path), Request(iterations=8))
    except InputError as refusal:
        assert 0 < len(str(refusal).splitlines()) < 2
    else:
        assert outcome.stop_reason != "converged" or np.isfinite(outcome.solution).all()


@settings(seeded, max_examples=150)
@given(name=st.sampled_from(list(READERS)), data=st.data())
def test_any_value_anywhere(tmp_path, name, data):
    document = tomllib.loads(example(name))
    for _ in range(data.draw(st.integers(1, 2))):
        node, key = data.draw(st.sampled_from(list(slots(document))))
        node[key] = copy.deepcopy(data.draw(values))
    path = tmp_path / "p.toml"
    path.write_text("\n".join(f"{key} = {toml(value)}" for key, value in document.items()))
    solved_or_refused(name, path)


@settings(seeded, max_examples=100)
@given(
    st.sampled_from(list(READERS)), st.integers(0, 500), st.integers(0, 40), st.binary(max_size=4)
)
def test_any_damage(tmp_path, name, place, length, junk):
    data = example(name).encode()
    (tmp_path / "p.toml").write_bytes(data[:place] + junk + data[place + length :])
    solved_or_refused(name, tmp_path / "p.toml")


@settings(seeded, max_examples=30)
@given(
    st.lists(st.integers(-5000, 5000), min_size=1, max_size=5),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from([str.lower, str.upper]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_a_file_means_the_same_however_it_is_saved(tmp_path, at, encoding, case, newline):
    text = (
        f'# café\nversion = 1\n[constraint]\nkind = "ball"\ncentre = {[0] * len(at)}\nradius = 2\n'
    )
    text += f'\n[[targets]]\nkind = "point"\nat = {at}\n'
    (tmp_path / "p.toml").write_text(case(text), encoding, newline=newline)
    outcome = timed(reading.read_heron(tmp_path / "p.toml"), Request())
    assert outcome.objective == pytest.approx(max(np.linalg.norm(at) - 2, 0), abs=1e-8)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("control", "time", "version = 2\nnew = 1\ntime", "version 2 .* upgrade"),
        ("control", "bound", "bond", "unknown key 'bond': did you mean bound"),
        ("control", "time = 5", "", "time is missing"),
        ("control", "time = 5", "time = 5\nTime = 6", "given twice"),
        ("control", "time = 5", "time = 5,5", "not valid TOML.*line 6"),
        ("control", "time = 5", "time = -5", "time must be positive"),
        ("control", "1000", "2_000_000", "limit of 1,000,000"),
        ("control", "[[0], [1]]", str([[1] * 201] * 2), "limit of 200"),
        ("control", "[[0], [1]]", "[[0, 1]]", "B needs a row for each of the 2 states"),
        ("control", "[0, 0]]", "[0]]", "row 2 of A has length 1"),
        ("control", "[1, 1]", "[" * 5000, "nested too deeply"),
        ("control", "time", "a." * 5000 + "a", "nested too deeply"),
        ("heron-mixed", "[4, 1]", "[0, 0]", r"\[constraint\]: direction must not be zero"),
        ("heron-mixed", "[-3000, 4500]", "[1, 2, 3]", "number 1: center has length 3"),
        ("heron-mixed", "[6500, 5500]", "[6500, 0]", "number 2: in coordinate 2"),
        ("heron-mixed", '"box"', '"cube"', "kind must be one of"),
        ("heron-mixed", "1200", "nan", "radius needs a number"),
        ("heron-mixed", "[[targets]]", "[[targets]]\n" * 200_001, "limit of 200,000"),
        ("saddle", "quadratic = 1", "quadratic = [[-1]]", "positive semidefinite"),
        ("inclusion", "[[0,", "[[-1,", "not monotone"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_their_cause(tmp_path, name, old, new, message):
    (tmp_path / "p.toml").write_text(example(name).replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        READERS[name](tmp_path / "p.toml")
