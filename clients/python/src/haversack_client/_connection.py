"""Where the service is, and how to get in."""

import math
from typing import Any, ClassVar, Generic, TypeVar

import httpx

from haversack_client._retries import Call, Send

Http = TypeVar("Http", httpx.Client, httpx.AsyncClient)


class Connection(Generic[Http]):
    _http_class: ClassVar[Any]
    _transport_class: ClassVar[Any]

    def __init__(self, url: str, *, key: str | None = None, deadline_s: float = 10.0, proxy: str | None = None) -> None:
        """`deadline_s` bounds each call, with all its tries. Only `proxy` names a proxy, never the environment."""
        if not 0 < deadline_s < math.inf:
            raise ValueError(f"deadline_s must be a finite number above 0, not {deadline_s!r}")
        self._url = _checked_url(url)
        self._deadline_s = deadline_s
        # With a transport of ours, httpx ignores HTTP_PROXY and its kin, which would be handed the key.
        transport = self._transport_class(proxy)
        self._http: Http = self._http_class(base_url=self._url, headers=_headers(key), transport=transport)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._url!r}, deadline_s={self._deadline_s!r})"

    def _new_call(self) -> Call:
        return Call(self._url, self._deadline_s)

    def _request(self, step: Send) -> httpx.Request:
        return self._http.build_request(
            step.method, step.path, content=step.body, params=step.query, timeout=step.timeout_s
        )


def _checked_url(url: str) -> str:
    """The messages leave the URL out, since a wrong one may be or hold a secret."""
    try:
        parts = httpx.URL(url)
    except httpx.InvalidURL:
        parts = httpx.URL()
    if parts.scheme not in ("http", "https") or not parts.host:
        raise ValueError("url must be the service's address, such as 'http://127.0.0.1:8000'")
    if parts.userinfo or parts.query or parts.fragment:
        raise ValueError("url may not hold a user, password, query or fragment; pass a key as `key`")
    return str(parts).rstrip("/")


def _headers(key: str | None) -> dict[str, str]:
    headers = {"content-type": "application/json"}
    if key := (key or "").strip():
        # httpx would refuse such a key too, with an error that quotes it.
        if not (key.isascii() and key.isprintable()):
            raise ValueError("key may hold only printable ASCII characters")
        headers["authorization"] = f"Bearer {key}"
    return headers
