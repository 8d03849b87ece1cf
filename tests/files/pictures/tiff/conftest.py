"""The names of an input and its output."""

import pytest


@pytest.fixture
def a(tmp_path):
    return tmp_path / "a.tif"


@pytest.fixture
def b(tmp_path):
    return tmp_path / "b.tif"
