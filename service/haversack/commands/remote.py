"""What the commands that talk to a running service share: the connection, and printing what it answers."""

import os
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    import httpx

TIMEOUT_S = 30

url_option = click.option(
    "--url",
    envvar="HAVERSACK_URL",
    show_envvar=True,
    default="http://127.0.0.1:8000",
    show_default=True,
    metavar="URL",
    help="The running service.",
)
proxy_option = click.option(
    "--proxy", metavar="URL", help="An HTTP proxy to go through. HTTP_PROXY and its kin are ignored."
)


def connect(url: str, proxy: str | None) -> "httpx.Client":
    import httpx

    key = os.environ.get("HAVERSACK_KEY", "").strip()
    if not key.isprintable():
        raise click.ClickException("HAVERSACK_KEY has a line break or another control character in it")
    try:
        address = httpx.URL(url if "://" in url else f"http://{url}")
    except httpx.InvalidURL:
        address = httpx.URL()
    if address.scheme not in ("http", "https") or not address.host or (address.port or 0) > 65535:
        raise click.ClickException("--url must be the service's HTTP address, such as http://127.0.0.1:8000")
    try:
        transport = httpx.HTTPTransport(proxy=proxy)
    except (ValueError, ImportError, httpx.InvalidURL):
        raise click.ClickException("--proxy must be an HTTP proxy's address, such as http://proxy:3128") from None
    return httpx.Client(
        base_url=address,
        headers={b"Authorization": b"Bearer " + key.encode()} if key else None,
        timeout=TIMEOUT_S,
        transport=transport,  # so httpx does not hand the key to a proxy of the environment's
    )


def call(api: "httpx.Client", method: str, path: str, key_needed: str, **request: Any) -> tuple[int, Any]:
    """The status and the JSON, if any. The service's refusals end the command."""
    import httpx

    try:
        response = api.request(method, path, **request)
        body = response.json()
    except httpx.HTTPError as error:
        advice = "Start it with `haversack serve`, or pass --url"
        raise click.ClickException(f"cannot reach a service at {address_of(api)} ({error}). {advice}") from None
    except ValueError:
        body = None
    match body:
        case {"error": {"code": str(code)}} if response.status_code == 401 or code == "wrong_kind_of_key":
            cause = "the service needs a key" if code == "missing_key" else "the service refused the key"
            raise click.ClickException(f"{cause}. Set HAVERSACK_KEY to {key_needed}")
        case {"error": {"code": str(code), "message": str(message)}} if code != "unknown_route":
            raise click.ClickException(printable(message))
    return response.status_code, body


def address_of(api: "httpx.Client") -> str:
    return str(api.base_url.copy_with(userinfo=b"")).rstrip("/")


def print_table(columns: Sequence[str], rows: list[list[str]], text_columns: Sequence[str]) -> None:
    """Rich's tables fit the terminal by cutting ids and numbers short, and take seconds over thousands of rows."""
    from rich.cells import cell_len

    table = [[printable(cell) for cell in row] for row in (columns, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]
    for place, row in enumerate(table):
        cells = []
        for column, width, cell in zip(columns, widths, row, strict=True):
            padding = " " * (width - cell_len(cell))
            cells.append(cell + padding if column in text_columns else padding + cell)
        click.secho("  ".join(cells).rstrip(), bold=not place or None)


def printable(text: str) -> str:
    """Control characters are spelt out, so that a name cannot command the terminal, and so is what it cannot show."""
    spelt = "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)
    encoding = sys.stdout.encoding or "utf-8"
    return spelt.encode(encoding, "backslashreplace").decode(encoding)
