"""A loopback server that answers as the source of WattTime's client (watttime 1.4.0) expects."""

import base64
import json
import threading
from contextlib import contextmanager
from datetime import datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

USER, PASSWORD = "planner-4711", "pä:ss w0rd-9f3c"
BASIC = base64.b64encode(f"{USER}:{PASSWORD}".encode()).decode()
TOKEN = "jwt-5d1e7a"
SECRETS = (USER, "w0rd-9f3c", BASIC, TOKEN)
STEP = timedelta(minutes=5)


def rate(moment):
    """The served MOER in lb/MWh."""
    return 800 + moment.day + moment.hour * 10 + moment.minute / 5


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, url = self.server, urlsplit(self.path)
        query = dict(parse_qsl(url.query))
        server.seen.append((url.path, query))
        fault = server.faults.pop(len(server.seen), None)
        if fault == "hang up":
            return
        if fault in ("silence", "stall"):
            if fault == "stall":
                self.answer(200, '{"data": [', {"Content-Length": "999"})
            return self.rfile.read(1)  # until the client gives up
        if fault:
            return self.answer(*fault)
        given = self.headers.get("Authorization")
        if url.path == "/login":
            if given != f"Basic {BASIC}":
                return self.answer(403, f"<html>Forbidden: {given}</html>")
            server.token = f"{TOKEN}.{len(server.seen)}"
            return self.answer(200, {"token": server.token})
        if given != f"Bearer {server.token}":
            return self.answer(401, "Jwt is expired")
        if query["region"] != "CAISO_NORTH":
            return self.answer(403, {"message": f"{USER} with {given} has no access"})
        start, end = (datetime.fromisoformat(query[key]) for key in ("start", "end"))
        if (url.path, query["signal_type"]) != ("/v3/historical", "co2_moer") or not (
            start.tzinfo and end.tzinfo and end - start <= timedelta(days=32)
        ):
            return self.answer(400, {"error": "INVALID_REQUEST"})
        if end - start > server.longest:
            return self.answer(504, "upstream request timeout")
        moments = [end - k * STEP for k in range((end - start) // STEP + 1)]  # newest first
        meta = {
            "units": "lbs_co2_per_mwh",
            "model": {"date": query.get("model", server.model)},
            "warnings": [{"type": "NOTICE", "message": f"Sent with {given}"}],
        }
        data = [{"point_time": m.isoformat(), "value": rate(m)} for m in moments if server.has(m)]
        self.answer(200, {"data": data, "meta": meta})

    def answer(self, status, body="", headers=()):
        content = (body if isinstance(body, str) else json.dumps(body)).encode()
        self.send_response(status)
        for name, value in {"Content-Length": str(len(content)), **dict(headers)}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *args):
        pass


@contextmanager
def serving():
    """`faults` maps a request's number, from 1, to (status, body, headers) or to a fault's name.

    A span above `longest` gets HTTP 504, and `has` says which moments are published.
    """
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.seen, server.faults, server.token, server.model = [], {}, "", "2023-03-01"
        server.longest, server.has = timedelta.max, lambda moment: True
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
