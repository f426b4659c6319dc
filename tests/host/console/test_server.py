import pytest

from myobridge import InputError
from myohost.console import open_console
from tests.host.console.client import Client


@pytest.fixture
def client(tmp_path):
    (tmp_path / "secret.html").write_text("secret")
    with open_console(tmp_path) as address:
        assert address.startswith("http://127.0.0.1:")
        yield Client(address)


@pytest.mark.parametrize(
    ("method", "name"),
    [("GET", ""), ("GET", "bokeh.min.js"), ("GET", "console.js"), ("POST", "do/state")],
)
def test_each_request_needs_the_token_and_a_loopback_host_and_origin(client, method, name):
    own, port = client.root + name, client.host.partition(":")[2]
    assert client.fetch(method, own)[0] == 200
    assert client.fetch(method, own, Origin=f"http://{client.host}")[0] == 200
    assert client.fetch(method, own, Host=f"localhost:{port}")[0] == 200
    for path in (f"/{name}", f"{client.root[:-2]}/{name}", f"/x{own}", "/%C3%A9/"):
        assert client.fetch(method, path)[0] == 403
    for origin in ("http://example.invalid", "null", "http://127.0.0.1:1"):
        assert client.fetch(method, own, Origin=origin)[0] == 403
    for host in (f"example.invalid:{port}", f"127.0.0.1.example.invalid:{port}"):
        assert client.fetch(method, own, Host=host, Origin=f"http://{host}")[0] == 403


@pytest.mark.parametrize("name", ["secret.html", "../_server.py", "report/../secret.html"])
def test_no_other_file_is_served(client, name):
    assert client.fetch("GET", client.root + name)[0] == 404


@pytest.mark.parametrize("action", ["arm", "rearm", "run", "close", "tick", "__init__"])
def test_nothing_arms_or_starts(client, action):
    client.ask(action, 404)


@pytest.mark.parametrize(
    ("action", "request_", "words"),
    [
        ("connect", {"source": "usb:1"}, "is not a wire"),
        ("connect", {"source": 3}, "wrong kind"),
        ("record", {}, "no samples are coming"),
        ("train", {"series": "../x"}, "no such recording"),
        ("choose", {"bundle": "../b.myob"}, "no such bundle"),
        ("flash", {}, "no bundle yet"),
    ],
)
def test_a_refusal_names_its_cause(client, action, request_, words):
    assert words in client.ask(action, 400, **request_)["error"]


@pytest.mark.parametrize("body", ["[]", "{", "[" * 5000])
def test_a_body_must_be_an_object(client, body):
    assert client.fetch("POST", f"{client.root}do/state", body)[0] == 400


def test_one_folder_has_one_console(client, tmp_path):
    with pytest.raises(InputError, match="another console"), open_console(tmp_path):
        pass
