"""Requests to WattTime: logging in, retrying, and keeping secrets out of every message."""

import base64
import contextlib
import ipaddress
import json
import logging
import os
import re
import time
from collections.abc import Callable, Mapping
from email.utils import parsedate_to_datetime
from typing import Any
from urllib.parse import urlsplit

import requests
from urllib3.exceptions import ReadTimeoutError

from fairdhc import __version__
from fairdhc.errors import InputError

ATTEMPTS = 7
LONGEST_WAIT_S = 600
MAX_ANSWER_BYTES = 20_000_000  # a month is about 0.6 MB
RATE_WINDOW_S = 300  # WattTime counts requests over a rolling five minutes
TIMEOUT_S = (10, 60)  # to connect, and for each read
TOKEN_S = 25 * 60  # tokens last 30 minutes

_DEFAULT_URL = "https://api.watttime.org"
_VARIABLES = ("WATTTIME_USER", "WATTTIME_PASSWORD")
_ADVICE = {
    400: "Check the region, the days and the model.",
    401: "A fresh token was refused; check that the account's e-mail address is verified.",
    403: "The account may lack access to this region; free ones get only CAISO_NORTH.",
}

logger = logging.getLogger("fairdhc")


class TooSlowError(Exception):
    """The server ran out of time on a request that the caller can make smaller."""


def has_credentials() -> bool:
    """Whether the environment holds a user name and a password."""
    return all(os.environ.get(name) for name in _VARIABLES)


class Client:
    """A connection that reads its address and credentials from the environment when first used.

    Redirects are never followed, so credentials and tokens go to that address alone.

    Args:
        sleep, clock: Wait for, and tell the time in, seconds.
    """

    def __init__(
        self,
        *,
        sleep: Callable[[float], None] = time.sleep,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self._sleep, self._clock = sleep, clock
        self._url = self._token = ""
        self._renew_at = 0.0
        self._secrets: set[str] = set()

    def get(
        self, path: str, params: Mapping[str, str], *, place: str, divisible: bool = False
    ) -> Any:
        """Return the JSON that `path` answers with. `place` names the request in messages.

        Raises:
            TooSlowError: On HTTP 504 or a read timeout, if the request is `divisible`.
        """
        if self._clock() >= self._renew_at:
            self._login()
        status, body = self._request(path, params, f"Bearer {self._token}", place, divisible)
        if status == 401:
            self._login()
            status, body = self._request(path, params, f"Bearer {self._token}", place, divisible)
        answer = _json(body)
        if status != 200:
            fields = answer if isinstance(answer, dict) else {}
            said = self.scrub(fields.get("message") or fields.get("error") or "")
            detail = f" ({said})" if said else ""
            raise InputError(f"{place}: HTTP {status}{detail}. {_ADVICE.get(status, '')}".strip())
        if answer is None:
            raise InputError(f"{place}: the answer is not JSON. Check WATTTIME_API_URL.")
        return answer

    def scrub(self, text: object) -> str:
        """Make the server's words safe to show: one short line, without credentials or tokens."""
        words = str(text)
        for secret in sorted(self._secrets, key=len, reverse=True):
            words = words.replace(secret, "***")
        return "".join(c if c.isprintable() else " " for c in words[:300])

    def _login(self) -> None:
        user, password = (os.environ.get(name, "") for name in _VARIABLES)
        if unset := [name for name in _VARIABLES if not os.environ.get(name)]:
            raise InputError(
                f"WattTime: set {', '.join(unset)} in the environment; see docs/watttime.md."
            )
        self._url = _checked_url(os.environ.get("WATTTIME_API_URL", _DEFAULT_URL))
        basic = base64.b64encode(os.fsencode(f"{user}:{password}")).decode()
        self._secrets |= {user, password, repr(user)[1:-1], repr(password)[1:-1], basic}
        status, body = self._request("/login", {}, f"Basic {basic}", "WattTime login")
        answer = _json(body)
        token = answer.get("token") if status == 200 and isinstance(answer, dict) else None
        if not (isinstance(token, str) and re.fullmatch(r"[!-~]+", token)):
            raise InputError(
                f"WattTime login: no token was given (HTTP {status}). "
                "Check WATTTIME_USER and WATTTIME_PASSWORD."
            )
        self._secrets.add(token)
        self._token, self._renew_at = token, self._clock() + TOKEN_S

    def _request(
        self,
        path: str,
        params: Mapping[str, str],
        authorization: str,
        place: str,
        divisible: bool = False,
    ) -> tuple[int, bytes]:
        """Send a request until its answer is not a passing fault; return status and body."""

        # Given as `auth`, since requests would replace a plain header by an entry in .netrc.
        def sign(request: Any) -> Any:
            request.headers["Authorization"] = authorization
            return request

        for attempt in range(1, ATTEMPTS + 1):
            wait_s = 2.0**attempt
            try:
                with requests.get(
                    self._url + path,
                    params=params,
                    auth=sign,
                    headers={"User-Agent": f"fairdhc/{__version__}"},
                    timeout=TIMEOUT_S,
                    allow_redirects=False,
                    stream=True,
                ) as response:
                    status = response.status_code
                    if 300 <= status < 400:
                        raise InputError(
                            f"{place}: the server redirects (HTTP {status}), and credentials go "
                            "only to WATTTIME_API_URL. Check that address."
                        )
                    if status != 429 and status < 500:
                        return status, _body(response, place)
                    problem, slow = f"HTTP {status}", status == 504
                    if status == 429:
                        problem += ", too many requests within five minutes"
                        wait_s = max(wait_s, RATE_WINDOW_S)
                    wait_s = max(wait_s, self._asked_wait_s(response.headers.get("Retry-After")))
            except requests.exceptions.SSLError:
                raise InputError(f"{place}: no trusted TLS connection could be made.") from None
            except requests.RequestException as error:
                problem = f"no answer ({type(error).__name__})"  # its text may hold a proxy's login
                # A timeout within the body comes as a ConnectionError.
                slow = any(isinstance(cause, ReadTimeoutError) for cause in error.args)
            if wait_s > LONGEST_WAIT_S:
                problem += f", and the server asks to wait {wait_s:.0f} s"
                break
            if slow and divisible:
                logger.warning("%s: %s; halving the span in %.0f s", place, problem, wait_s)
                self._sleep(wait_s)
                raise TooSlowError
            if attempt < ATTEMPTS:
                logger.warning("%s: %s; trying again in %.0f s", place, problem, wait_s)
                self._sleep(wait_s)
        raise InputError(f"{place}: {problem}. What has arrived is kept; run again to carry on.")

    def _asked_wait_s(self, retry_after: str | None) -> float:
        """Retry-After holds seconds or a date."""
        with contextlib.suppress(ValueError, OverflowError):
            if retry_after and retry_after.strip().isdecimal():
                return float(retry_after)
            return parsedate_to_datetime(retry_after or "").timestamp() - self._clock()
        return 0.0


def _checked_url(url: str) -> str:
    with contextlib.suppress(ValueError):
        parts = urlsplit(url.strip())
        host = parts.hostname
        plain = host and parts.port != 0 and not ("@" in parts.netloc or parts.query)
        if plain and parts.scheme == "https":
            return parts.geturl().rstrip("/")
        if plain and parts.scheme == "http" and ipaddress.ip_address(str(host)).is_loopback:
            return parts.geturl().rstrip("/")
    raise InputError(
        "WATTTIME_API_URL must be an https:// address with no login in it, "
        "such as https://api.watttime.org."
    )


def _body(response: requests.Response, place: str) -> bytes:
    body = bytearray()
    for piece in response.iter_content(1 << 16):
        body += piece
        if len(body) > MAX_ANSWER_BYTES:
            raise InputError(f"{place}: the answer passes the limit of {MAX_ANSWER_BYTES:,} bytes.")
    return bytes(body)


def _json(body: bytes) -> Any:
    try:
        return json.loads(body)
    except (ValueError, RecursionError):
        return None
