import tempfile

import pytest


@pytest.fixture(autouse=True)
def own_sockets(monkeypatch):
    """Stop must reach no run but the test's."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        monkeypatch.setenv("MYOEDGE_RUN_DIR", folder)
        for name in ("SYSTEMD_EXEC_PID", "INVOCATION_ID"):
            monkeypatch.delenv(name, raising=False)
        yield
