"""A real webhook receiver and a real SMTP server on loopback, which can fail, hang, stop and recover."""

import asyncio
import base64
import email
import email.policy
import json
import ssl
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import trustme
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from tests.support.waiting import free_port

HANG = "hang"


@dataclass
class Request:
    method: str
    path: str
    headers: dict
    body: bytes
    answer: object
    time_s: float

    @property
    def id(self):
        return self.headers["webhook-id"]

    @property
    def json(self):
        return json.loads(self.body)


class WebhookReceiver:
    """Answers with each of `script` in turn, and then with `answer`.

    An answer is a status, (status, headers[, body]), `HANG` until `release`, or a function of the body.
    """

    def __init__(self, *script, answer=200):
        self.script, self.answer = list(script), answer
        self.requests = []
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}/hook"
        self._lock = threading.Lock()
        self._released = threading.Event()
        self._server = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *error):
        self.stop()

    @property
    def accepted(self):
        return [r for r in list(self.requests) if r.method == "POST" and r.answer in range(200, 300)]

    @property
    def ids(self):
        return [request.id for request in self.accepted]

    def start(self):
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def respond(self):
                with suppress(ConnectionError):
                    receiver._respond(self)

            do_GET = do_POST = do_OPTIONS = respond

            def log_message(self, *arguments):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def release(self):
        """Drop the connections that hang, without an answer."""
        released, self._released = self._released, threading.Event()
        released.set()

    def stop(self):
        self.release()
        if self._server:
            self._server.shutdown()
            self._server.server_close()
            self._server = None

    def _respond(self, handler):
        length = int(handler.headers.get("content-length", 0))
        body = handler.rfile.read(length)
        if len(body) < length:
            return
        headers = {name.lower(): value for name, value in handler.headers.items()}
        with self._lock:
            released = self._released
            answer = self.script.pop(0) if self.script else self.answer
            answer = answer(body) if callable(answer) else answer
            status, extra, *content = answer if isinstance(answer, tuple) else (answer, {})
            self.requests.append(Request(handler.command, handler.path, headers, body, status, time.time()))
        if status == HANG:
            released.wait()
            return
        handler.send_response(status)
        for name, value in {"content-length": str(sum(map(len, content))), **extra}.items():
            handler.send_header(name, value)
        handler.end_headers()
        handler.wfile.write(b"".join(content))


class MailReceiver:
    """Keeps what it takes in `messages`. With `security` it needs a `folder` for its authority's certificate.

    Set `answer` to an SMTP reply or to `HANG`, and put addresses that do not exist in `unknown`. With a
    `login` it takes `token` by XOAUTH2 too.
    """

    def __init__(self, security="none", login=None, folder=None, **server_options):
        self.messages, self.unknown = [], set()
        self.logins, self.token, self._server_options = 0, None, server_options
        self.answer = "250 OK"
        self.port = free_port()
        self.settings = {"host": "127.0.0.1", "port": self.port, "security": security}
        self._options = {}
        self._controller = None
        if security != "none":
            authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
            authority.issue_cert("127.0.0.1").configure_cert(context)
            authority.cert_pem.write_to_path(folder / "authority.pem")
            self.settings["ca_file"] = folder / "authority.pem"
            starttls = {"tls_context": context, "require_starttls": True}
            self._options = {"ssl_context": context} if security == "tls" else starttls
        if login:
            self.settings |= {"username": login[0], "password": login[1]}

            def authenticate(server, session, envelope, mechanism, given):
                self.logins += 1
                return AuthResult(
                    success=(given.login.decode(), given.password.decode()) == login, handled=False
                )

            self._options |= {"authenticator": authenticate, "auth_require_tls": security == "starttls"}
        self._login = login

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *error):
        self.stop()

    @property
    def ids(self):
        return [str(message["X-Alert-Id"]).strip() for message in list(self.messages)]

    def start(self):
        self._controller = Controller(
            self,
            "127.0.0.1",
            self.port,
            server_hostname="localhost",
            ready_timeout=60,
            **self._options,
            **self._server_options,
        )
        self._controller.start()

    def stop(self):
        if self._controller:
            self._controller.stop()
            self._controller = None

    async def auth_XOAUTH2(self, server, arguments):
        given = base64.b64decode(arguments[1]).decode()
        if given == f"user={self._login[0]}\1auth=Bearer {self.token}\1\1":
            return AuthResult(success=True)
        await server.challenge_auth('{"status": "401"}')
        return AuthResult(success=False, handled=False, message=f"535 5.7.3 Not accepted: {given}")

    async def handle_RCPT(self, server, session, envelope, address, options):
        if self._login and not session.authenticated:
            return "530 Log in first"
        if address in self.unknown:
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        while self.answer == HANG:
            await asyncio.sleep(0.02)
        if self.answer.startswith("250"):
            self.messages.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return self.answer
