"""Tests and benchmarks stay apart, so that either can change without breaking the other."""

import re

import pytest

from tests.helpers import paths


@pytest.mark.parametrize(("folder", "other"), [("tests", "benchmarks"), ("benchmarks", "tests")])
def test_neither_imports_the_other(folder, other):
    files = list((paths.ROOT / folder).rglob("*.py"))
    statement = re.compile(rf"^\s*(from|import) {other}\b", re.M)
    assert files
    assert [path for path in files if statement.search(path.read_text(encoding="utf-8"))] == []
