import pytest

from tests.support.live import Site


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)
