"""Slack on loopback, with the limits and error replies that its reference documents."""

import itertools
import json
from collections import defaultdict, deque
from dataclasses import dataclass, field
from functools import partial
from urllib.parse import parse_qsl

from tests.support.web import WebServer

TOKEN = "xoxb-0000-not-a-real-token"
WEBHOOK = "/services/T000/B000/not-a-real-secret"
CHANNEL = "C0ALERTS"
SCOPES = {
    "auth.test": None,
    "chat.postMessage": "chat:write",
    "chat.update": "chat:write",
    "files.getUploadURLExternal": "files:write",
    "files.completeUploadExternal": "files:write",
}


class RefusedError(Exception):
    pass


@dataclass
class Post:
    channel: str
    text: str
    blocks: list
    ts: str
    broadcast: bool = False
    edits: int = 0
    replies: list = field(default_factory=list)
    pictures: dict = field(default_factory=dict)

    @property
    def body(self):
        return "\n".join(part["text"] for part in text_objects(self.blocks))


def text_objects(blocks):
    for block in blocks:
        yield from block.get("elements") or [block["text"]]


def require(condition, error):
    if not condition:
        raise RefusedError(error)


def check_limits(text, blocks, text_limit=4000):
    require(text or blocks, "no_text")
    require(len(text) <= text_limit, "msg_too_long")
    require(len(blocks) <= 50, "invalid_blocks")
    require(len(json.dumps(blocks)) <= 13_000, "msg_blocks_too_long")
    for block in blocks:
        limit = {"header": 150, "section": 3000, "context": 3000}[block["type"]]
        parts = list(text_objects([block]))
        require(len(parts) <= 10, "invalid_blocks")
        require(all(0 < len(part["text"]) <= limit for part in parts), "invalid_blocks")
        require(block["type"] != "header" or parts[0]["type"] == "plain_text", "invalid_blocks")


class FakeSlack(WebServer):
    """`cards` is the channel. `faults[method]` holds what the next calls get instead of service."""

    def __init__(self):
        super().__init__()
        self.cards = []
        self.faults = defaultdict(deque)
        self.token = TOKEN
        self.scopes = {"chat:write", "files:write"}
        self.channels = {CHANNEL: CHANNEL, "#alerts": CHANNEL}
        self._numbers = itertools.count(1)
        self._files = {}
        self.routes[WEBHOOK] = partial(self._serve, "webhook", self._webhook)
        for method in SCOPES:
            self.routes[f"/api/{method}"] = partial(self._serve, method, partial(self._api, method))

    @property
    def bot(self):
        return {"token": TOKEN, "channel": "#alerts", "api_url": f"{self.url}/api/"}

    @property
    def webhook(self):
        return {"webhook_url": self.url + WEBHOOK, "api_url": f"{self.url}/api/"}

    def _serve(self, name, service, request):
        if self.faults[name]:
            self.faults[name].popleft()(request, service)
        else:
            request.reply(*service(request))

    def _webhook(self, request):
        try:
            self._post_message({**json.loads(request.body), "channel": CHANNEL})
        except RefusedError as error:
            return str(error).encode(), 400
        return b"ok", 200

    def _api(self, method, request):
        is_json = "json" in request.headers.get("Content-Type", "")
        arguments = json.loads(request.body) if is_json else dict(parse_qsl(request.body.decode()))
        serve = {
            "auth.test": lambda _: {"user": "skyrank", "team": "Observatory"},
            "chat.postMessage": self._post_message,
            "chat.update": self._update,
            "files.getUploadURLExternal": self._start_upload,
            "files.completeUploadExternal": self._complete_upload,
        }[method]
        try:
            require(request.headers.get("Authorization") == f"Bearer {self.token}", "invalid_auth")
            require(SCOPES[method] in {None, *self.scopes}, "missing_scope")
            answer = {"ok": True, **serve(arguments)}
        except RefusedError as error:
            answer = {"ok": False, "error": str(error)}
        return json.dumps(answer).encode(), 200

    def _card(self, channel_id, ts, error):
        require(channel_id in self.channels.values(), "channel_not_found")  # a name will not do
        found = [card for card in self.cards if (card.channel, card.ts) == (channel_id, ts)]
        require(found, error)
        return found[0]

    def _post_message(self, arguments):
        require(arguments["channel"] in self.channels, "channel_not_found")
        channel = self.channels[arguments["channel"]]
        text, blocks = arguments.get("text", ""), arguments.get("blocks") or []
        check_limits(text, blocks, 40_000)
        ts = f"1700000000.{next(self._numbers):06}"
        post = Post(channel, text, blocks, ts, bool(arguments.get("reply_broadcast")))
        if parent := arguments.get("thread_ts"):
            self._card(channel, parent, "cannot_reply_to_message").replies.append(post)
        else:
            self.cards.append(post)
        return {"channel": channel, "ts": ts}

    def _update(self, arguments):
        card = self._card(arguments["channel"], arguments["ts"], "message_not_found")
        check_limits(arguments["text"], arguments.get("blocks") or [])
        card.text, card.blocks = arguments["text"], arguments.get("blocks") or []
        card.edits += 1
        return {"channel": card.channel, "ts": card.ts}

    def _start_upload(self, arguments):
        file_id = f"F{next(self._numbers)}"

        def receive(request):
            if len(request.body) != int(arguments["length"]):
                return b"Wrong length", 400
            self._files[file_id] = request.body
            return b"OK", 200

        self.routes[f"/upload/{file_id}"] = partial(self._serve, "upload", receive)
        return {"file_id": file_id, "upload_url": f"{self.url}/upload/{file_id}"}

    def _complete_upload(self, arguments):
        card = self._card(arguments["channel_id"], arguments["thread_ts"], "thread_not_found")
        files = json.loads(arguments["files"])
        for file in files:
            require(file["id"] in self._files, "file_not_found")
            card.pictures[file["title"]] = self._files.pop(file["id"])
        return {"files": files}


def answer(body, status=200, headers=None):
    return lambda request, _: request.reply(body, status, headers)


def error(code, status=200, headers=None):
    return answer(json.dumps({"ok": False, "error": code}).encode(), status, headers)


def hang(request, _):
    request.server.closing.wait()


def drip(request, _):
    request.reply(b"", headers={"Content-Length": 10**6})
    while not request.server.closing.wait(0.05):
        request.wfile.write(b" ")


def lose_answer(request, service):
    service(request)


def after(action):
    """Serves the call as usual, once `action` has run."""

    def fault(request, service):
        action()
        request.reply(*service(request))

    return fault
