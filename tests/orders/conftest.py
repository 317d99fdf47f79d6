import pytest

from monitor.text import logger
from tests.support.orders import Desk


@pytest.fixture
def desk(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(logger, "handlers", [])  # `run` installs its own
    return Desk(capsys)
