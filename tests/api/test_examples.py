import dataclasses
import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

import bayes_logbekk as lb
from bayes_logbekk.api import examples

CONTENT = b"V1,V2,V3\n4,1,3\n5,2,6\n"


@pytest.fixture
def server(monkeypatch, tmp_path):
    """A local stand-in for the host, from which ``bacjpm2`` is CONTENT."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            local.requests.append(self.path)
            self.send_response(local.status)
            self.end_headers()
            self.wfile.write(local.content)

        def log_message(self, *_):
            pass

    local = HTTPServer(("127.0.0.1", 0), Handler)
    local.requests, local.status, local.content = [], 200, CONTENT
    threading.Thread(target=local.serve_forever, args=(0.01,), daemon=True).start()
    digest = hashlib.sha256(CONTENT).hexdigest()
    series = dataclasses.replace(examples.PUBLISHED["bacjpm2"], sha256=digest)
    monkeypatch.setitem(examples.PUBLISHED, "bacjpm2", series)
    monkeypatch.setattr(examples, "HOST", f"http://127.0.0.1:{local.server_port}")
    monkeypatch.setenv("LOGBEKK_DATA", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield local
    local.shutdown()
    local.server_close()


@pytest.mark.filterwarnings("error")
def test_the_built_in_series():
    cov = lb.example()
    assert cov.shape == (240, 3, 3)
    assert "arch" in cov.attrs["credit"]


def test_a_series_is_downloaded_once(server):
    first, second = lb.example("bacjpm2"), lb.example("bacjpm2")
    assert first.identical(second)
    assert list(first["row"].values) == ["BAC", "JPM"]
    assert "Braione" in first.attrs["credit"]
    assert len(server.requests) == 1
    assert "Braione%20-%20TVLR" in server.requests[0]


def test_a_damaged_copy_is_replaced(server, tmp_path):
    (tmp_path / "cache").mkdir()
    (tmp_path / "cache" / "bacjpm2.mat").write_bytes(CONTENT[:-6])
    assert len(lb.example("bacjpm2")) == 2


def test_failed_downloads_leave_nothing(server, tmp_path):
    server.content = b"4,1,3\n"
    with pytest.raises(lb.DataError, match="hash"):
        lb.example("bacjpm2")
    server.status = 404
    with pytest.raises(lb.DataError, match=r"Could not download.*LOGBEKK_DATA"):
        lb.example("bacjpm2")
    assert not list((tmp_path / "cache").iterdir())


def test_an_unknown_name():
    with pytest.raises(lb.SpecError, match="dji10"):
        lb.example("dji11")


@pytest.mark.filterwarnings("error")
def test_the_published_series(shared, server, monkeypatch, tmp_path):
    monkeypatch.setenv("LOGBEKK_DATA", str(tmp_path))
    for name, shape, layout in [
        ("banks6", (2517, 6, 6), "lower"),
        ("dji10", (2242, 10, 10), "lower"),
        ("dj30_weekly", (315, 30, 30), "upper"),
        ("eeg14", (117, 14, 14), "windowed"),
    ]:
        (tmp_path / f"{name}.csv").write_bytes((shared / "data" / f"{name}.csv").read_bytes())
        cov = lb.example(name)
        assert (cov.shape, cov.attrs["layout"]) == (shape, layout)
    assert not server.requests
    np.testing.assert_allclose(
        lb.read(shared / "data" / "bacjpm2.mat"), lb.example("dji10")[:, :2, :2], atol=1e-5
    )
