"""The web server: on loopback, behind a token, and with a page's quick work on its one thread."""

import asyncio
import json
import secrets
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Protocol

from tornado.httpserver import HTTPServer
from tornado.ioloop import PeriodicCallback
from tornado.netutil import bind_sockets
from tornado.web import Application, HTTPError, RequestHandler

from myobridge.errors import InputError, MyoError
from myoedge.internal.atomic import disk_fault

Json = dict[str, Any]
Action = Callable[[Json], Json | None]

_TICK_MS = 20
_MOST_BODY_BYTES = 1 << 20
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_LIBRARIES = ("bokeh.min.js", "bokeh-api.min.js")
_PAGE_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "frame-ancestors 'none'; form-action 'none'; base-uri 'none'"
)
_REPORT_POLICY = (
    "sandbox; default-src 'none'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'self'"
)


class Site(Protocol):
    """What is served. A page posts JSON to `do/NAME`, and gets what that action returns."""

    @property
    def home(self) -> str:
        """The name of the first page."""

    @property
    def actions(self) -> Mapping[str, Action]: ...

    @property
    def slow_actions(self) -> Mapping[str, Action]:
        """These take turns on another thread, so that they hold up no Stop."""

    def report(self) -> Path | None:
        """The page at any address under `report/`. It may run no script."""

    def tick(self) -> None: ...


@contextmanager
def serving(site: Site) -> Iterator[str]:
    """Yields the address, whose first folder is the token."""
    files, token = _static_files(), secrets.token_urlsafe(24)
    sockets = bind_sockets(0, "127.0.0.1")
    port = sockets[0].getsockname()[1]
    hosts = {f"127.0.0.1:{port}", f"localhost:{port}"}
    loop, done = asyncio.new_event_loop(), asyncio.Event()
    worker = ThreadPoolExecutor(1)

    async def serve() -> None:
        given = {"site": site, "files": files, "token": token, "hosts": hosts, "worker": worker}
        application = Application([(r".*", _Handler, given)], log_function=lambda handler: None)
        server = HTTPServer(application, max_body_size=_MOST_BODY_BYTES)
        server.add_sockets(sockets)
        ticker = PeriodicCallback(site.tick, _TICK_MS)
        ticker.start()
        await done.wait()
        ticker.stop()
        server.stop()
        await server.close_all_connections()

    thread = threading.Thread(target=loop.run_until_complete, args=[serve()], daemon=True)
    thread.start()
    try:
        yield f"http://127.0.0.1:{port}/{token}/"
    finally:
        loop.call_soon_threadsafe(done.set)
        thread.join()
        worker.shutdown(cancel_futures=True)
        loop.close()


def _static_files() -> dict[str, Path]:
    """Bokeh's scripts are served from its package, which need not be imported."""
    bokeh = find_spec("bokeh")
    if bokeh is None or bokeh.origin is None:
        raise ModuleNotFoundError("No module named 'bokeh'", name="bokeh")
    scripts = Path(bokeh.origin).parent / "server" / "static" / "js"
    own = (Path(__file__).parent / "static").iterdir()
    return {path.name: path for path in [*own, *(scripts / name for name in _LIBRARIES)]}


class _Handler(RequestHandler):
    def initialize(
        self, site: Site, files: dict[str, Path], token: str, hosts: set[str], worker: Executor
    ) -> None:
        self._worker = worker
        self._site, self._files, self._token, self._hosts = site, files, token, hosts

    def set_default_headers(self) -> None:
        self.set_header("Content-Security-Policy", _PAGE_POLICY)
        self.set_header("Referrer-Policy", "same-origin")
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("Cache-Control", "no-store")

    def compute_etag(self) -> None:
        """Nothing is cached."""

    def prepare(self) -> None:
        """Host stops a rebound name, and Origin another site's page, even if the token leaks."""
        headers = self.request.headers
        token, _, self._name = self.request.path.removeprefix("/").partition("/")
        host = headers.get("Host")
        if not (
            secrets.compare_digest(token.encode(), self._token.encode())
            and host in self._hosts
            and headers.get("Origin", f"http://{host}") == f"http://{host}"
        ):
            raise HTTPError(403)

    def write_error(self, status_code: int, **details: Any) -> None:
        text = "Open the address that `myohost` printed." if status_code == 403 else self._reason
        self.finish({"error": text})

    def get(self) -> None:
        if self._name.startswith("report/"):
            self.set_header("Content-Security-Policy", _REPORT_POLICY)
            path = self._site.report()
        else:
            path = self._files.get(self._name or self._site.home)
        if path is None or path.suffix not in _TYPES or not path.is_file():
            raise HTTPError(404)
        self.set_header("Content-Type", f"{_TYPES[path.suffix]}; charset=utf-8")
        self.write(path.read_bytes())

    async def post(self) -> None:
        folder, _, name = self._name.partition("/")
        if folder != "do" or name not in {**self._site.actions, **self._site.slow_actions}:
            raise HTTPError(404)
        try:
            request = _parsed(self.request.body)
            if slow := self._site.slow_actions.get(name):
                answer = await asyncio.wrap_future(self._worker.submit(slow, request))
            else:
                answer = self._site.actions[name](request)
            self.write(answer or {})
        except (MyoError, OSError) as error:
            self.set_status(400 if isinstance(error, InputError) else 500)
            self.write({"error": explain(error)})


def _parsed(body: bytes) -> Json:
    try:
        request = json.loads(body or b"{}")
    except (ValueError, RecursionError):
        request = None
    if not isinstance(request, dict):
        raise InputError("the request must be a JSON object.")
    return request


def field(request: Json, key: str, *kinds: type) -> Any:
    if type(request.get(key)) not in kinds:
        raise InputError(f"the request's {key} is missing, or of the wrong kind.")
    return request[key]


def explain(error: Exception) -> str:
    fault = disk_fault(error) if isinstance(error, OSError) else None
    return f"cannot write: {fault}" if fault else str(error)
