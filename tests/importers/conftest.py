import pytest

from tests.helpers.jemss import Town
from tests.helpers.logs import Folder


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)


@pytest.fixture
def town(tmp_path):
    return Town(tmp_path / "jemss")
