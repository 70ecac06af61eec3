"""The app as a user starts it: in a process of its own, on a free port of the loopback address."""

import http.client
import json
import subprocess
import sys
import time
from typing import NamedTuple
from urllib.parse import urlencode, urlsplit


class Reply(NamedTuple):
    status: int
    headers: dict
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


class Server:
    def __init__(self, root, port=0):
        words = ["-m", "linksure", "app", str(root), "--no-browser", "--port", str(port)]
        self.process = subprocess.Popen([sys.executable, *words], stdout=subprocess.PIPE, text=True)
        self.address = self.process.stdout.readline().strip()
        parts = urlsplit(self.address)
        self.root, self.port, self.prefix = root, parts.port, parts.path

    def send(self, method, target, body=None, headers=None):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=300)
        try:
            kind = {"Content-Type": "application/json"}
            connection.request(method, target, body, {**kind, **(headers or {})})
            reply = connection.getresponse()
            return Reply(reply.status, dict(reply.headers), reply.read())
        finally:
            connection.close()

    def get(self, page, **query):
        return self.send("GET", f"{self.prefix}{page}?{urlencode(query)}")

    def post(self, name, **fields):
        return self.send("POST", f"{self.prefix}api/{name}", json.dumps(fields))

    def kill(self):
        self.process.kill()
        self.process.communicate()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.process.returncode is None:
            self.kill()


def until(found, seconds=300):
    """The first value of ``found()`` that is true."""
    deadline = time.monotonic() + seconds
    while not (value := found()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value
