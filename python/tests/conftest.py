"""Each test works in a folder of its own, and must leave no process behind."""

import os

import pytest
from support import CHAIN_FILE, processes_in, wait_for

from cachenet._declarations import SCHEMES


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CACHENET_HOME", str(tmp_path / "home"))
    for name in [name for name in os.environ if name.startswith("OTEL_")]:
        monkeypatch.delenv(name)
    (tmp_path / "chain.toml").write_text(CHAIN_FILE)
    schemes = dict(SCHEMES)
    yield tmp_path
    SCHEMES.clear()
    SCHEMES.update(schemes)
    wait_for(lambda: not processes_in(tmp_path))
