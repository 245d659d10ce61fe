import pytest

from tests.helpers.logs import Folder


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)
