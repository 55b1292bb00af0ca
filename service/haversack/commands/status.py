"""haversack status"""

import os
import sys
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    import httpx

PAGE = 100  # a worker answers no decision while it builds a page
TIMEOUT_S = 30
ACCOUNTS_SHOWN = 10
NAME_LENGTH = 32  # so that one resource's long name does not widen every row

TEXT_COLUMNS = ("Campaign", "Phase", "Resource")
COLUMNS = ("Campaign", "Phase", "Progress", "Reward", "Resource", "Spent", "Held", "Budget", "Pace", "Price")

Json = dict[str, Any]


@click.command()
@click.argument("campaign", metavar="[ID]", required=False)
@click.option(
    "--url",
    envvar="HAVERSACK_URL",
    show_envvar=True,
    default="http://127.0.0.1:8000",
    show_default=True,
    metavar="URL",
    help="The running service.",
)
@click.option("--proxy", metavar="URL", help="An HTTP proxy to go through. HTTP_PROXY and its kin are ignored.")
def status(campaign: str | None, url: str, proxy: str | None) -> None:
    """Show a running service's campaigns with their warnings, or one with its lift and accounts at risk too.

    If the service has keys, put a read key or an admin key in HAVERSACK_KEY.
    """
    with _client(url, proxy) as api:
        statuses, unreadable = _read_all(api) if campaign is None else ([_read(api, campaign=campaign)], {})
        details = [] if campaign is None else _lift(api, campaign) + _accounts_at_risk(api, statuses[0])
    if not statuses and not unreadable:
        click.echo("No campaigns yet. POST /campaigns creates one.")
    if statuses:
        _print_table([row for one in statuses for row in _rows(one)])
    notes = [(one["id"], warning["message"]) for one in statuses for warning in one["warnings"]]
    notes += [(name, f"It cannot be read: {why}.") for name, why in unreadable.items()]
    notes += details
    if notes:
        click.echo()
    for name, message in notes:
        click.echo(f"{click.style(_printable(name), fg='yellow', bold=True)}: {_printable(message)}")


def _client(url: str, proxy: str | None) -> "httpx.Client":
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


def _read_all(api: "httpx.Client") -> tuple[list[Json], dict[str, str]]:
    statuses: list[Json] = []
    unreadable: dict[str, str] = {}
    cursor = ""
    while cursor is not None:
        page = _read(api, limit=PAGE, cursor=cursor)
        statuses += page["campaigns"]
        unreadable |= page["unreadable"]
        cursor = page["next_cursor"]
    return statuses, unreadable


def _lift(api: "httpx.Client", campaign: str) -> list[tuple[str, str]]:
    lift = _read(api, f"/campaigns/{campaign}/lift")
    if lift["agreement"] is None:
        return []
    measured = [("reward", lift["reward"]), *lift["consumption"].items()]
    lines = [
        "{difference:+.3g} {name} a round (95%: {low:+.3g} to {high:+.3g})".format(name=name, **figures)
        for name, figures in measured
        if figures["low"] is not None
    ]
    agreement = f"The policy agrees with the baseline in {lift['agreement']:.0%} of rounds."
    return [("Lift", line) for line in lines or [f"Not measured yet. {agreement}"]]


def _accounts_at_risk(api: "httpx.Client", campaign: Json) -> list[tuple[str, str]]:
    if not campaign.get("accounts"):
        return []
    accounts = _read(api, f"/campaigns/{campaign['id']}/accounts", sort="risk", limit=ACCOUNTS_SHOWN)["accounts"]
    return [(account["id"], warning["message"]) for account in accounts for warning in account["warnings"]]


def _read(api: "httpx.Client", path: str = "/status", **query: str | int) -> Json:
    import httpx

    where = str(api.base_url.copy_with(userinfo=b"")).rstrip("/")
    try:
        response = api.get(path, params=query)
        body = response.json()
    except httpx.HTTPError as error:
        advice = "Start it with `haversack serve`, or pass --url"
        raise click.ClickException(f"cannot reach a service at {where} ({error}). {advice}") from None
    except ValueError:
        body = None
    match body:
        case {"campaigns": list(), "unreadable": dict()} | {"resources": dict(), "warnings": list()}:
            return dict(body)
        case {"agreement": _} | {"accounts": list()} if path != "/status":
            return dict(body)
        case {"error": {"code": "missing_key" | "unknown_key" | "wrong_kind_of_key" as code}}:
            cause = "the service needs a key" if code == "missing_key" else "the service refused the key"
            raise click.ClickException(f"{cause}. Set HAVERSACK_KEY to a read key or an admin key")
        case {"error": {"code": str(code), "message": str(message)}} if code != "unknown_route":
            raise click.ClickException(_printable(message))
    raise click.ClickException(f"{where}{path} answered HTTP {response.status_code} with no status. Check --url")


def _rows(campaign: Json) -> list[list[str]]:
    """One for each resource, and one more for each budget that renews."""
    phase = "paused" if campaign["paused"] and campaign["phase"] != "finished" else campaign["phase"]
    progress = "-" if campaign["progress"] is None else f"{campaign['progress']:.1%}"
    head = [campaign["id"], phase, progress, _amount(campaign["reward"])]
    rows = []
    for name, books in campaign["resources"].items():
        pace = "-" if books["pace"] is None else ">999%" if books["pace"] >= 10 else f"{books['pace']:.0%}"
        short_name = name if len(name) <= NAME_LENGTH else f"{name[: NAME_LENGTH - 3]}..."
        rows.append([short_name, *_books(books), pace, _amount(books["price"])])
        for period in ("today", "this_week", "this_month"):
            if books.get(period):
                rows.append([f"  {period.replace('_', ' ')}", *_books(books[period]), "", ""])
    rows = rows or [["-"] * (len(COLUMNS) - len(head))]
    return [[*([""] * len(head) if place else head), *row] for place, row in enumerate(rows)]


def _books(books: Json) -> list[str]:
    return [_amount(books[field]) for field in ("spent", "held", "budget")]


def _amount(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if 1000 <= abs(value) <= 1e15 else f"{value:,.4g}"


def _print_table(rows: list[list[str]]) -> None:
    """Rich's tables fit the terminal by cutting ids and numbers short, and take seconds over thousands of rows."""
    from rich.cells import cell_len

    table = [[_printable(cell) for cell in row] for row in (COLUMNS, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]
    for place, row in enumerate(table):
        cells = []
        for column, width, cell in zip(COLUMNS, widths, row, strict=True):
            padding = " " * (width - cell_len(cell))
            cells.append(cell + padding if column in TEXT_COLUMNS else padding + cell)
        click.secho("  ".join(cells).rstrip(), bold=not place or None)


def _printable(text: str) -> str:
    """Control characters are spelt out, so that a name cannot command the terminal, and so is what it cannot show."""
    spelt = "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)
    encoding = sys.stdout.encoding or "utf-8"
    return spelt.encode(encoding, "backslashreplace").decode(encoding)
