"""haversack status"""

from typing import TYPE_CHECKING, Any

import click

from haversack.commands.remote import address_of, call, connect, print_table, printable, proxy_option, url_option

if TYPE_CHECKING:
    import httpx

PAGE = 100  # a worker answers no decision while it builds a page
ACCOUNTS_SHOWN = 10
NAME_LENGTH = 32  # so that one resource's long name does not widen every row

TEXT_COLUMNS = ("Campaign", "Phase", "Resource")
COLUMNS = ("Campaign", "Phase", "Progress", "Reward", "Resource", "Spent", "Held", "Budget", "Pace", "Price")

Json = dict[str, Any]


@click.command()
@click.argument("campaign", metavar="[ID]", required=False)
@url_option
@proxy_option
def status(campaign: str | None, url: str, proxy: str | None) -> None:
    """Show a running service's campaigns with their warnings, or one with its lift and accounts at risk too.

    If the service has keys, put a read key or an admin key in HAVERSACK_KEY.
    """
    with connect(url, proxy) as api:
        statuses, unreadable = _read_all(api) if campaign is None else ([_read(api, campaign=campaign)], {})
        details = [] if campaign is None else _lift(api, campaign) + _accounts_at_risk(api, statuses[0])
    if not statuses and not unreadable:
        click.echo("No campaigns yet. POST /campaigns creates one.")
    if statuses:
        print_table(COLUMNS, [row for one in statuses for row in _rows(one)], TEXT_COLUMNS)
    notes = [(one["id"], warning["message"]) for one in statuses for warning in one["warnings"]]
    notes += [(name, f"It cannot be read: {why}.") for name, why in unreadable.items()]
    notes += details
    if notes:
        click.echo()
    for name, message in notes:
        click.echo(f"{click.style(printable(name), fg='yellow', bold=True)}: {printable(message)}")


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
    status_code, body = call(api, "GET", path, "a read key or an admin key", params=query)
    match body:
        case {"campaigns": list(), "unreadable": dict()} | {"resources": dict(), "warnings": list()}:
            return dict(body)
        case {"agreement": _} | {"accounts": list()} if path != "/status":
            return dict(body)
    raise click.ClickException(f"{address_of(api)}{path} answered HTTP {status_code} with no status. Check --url")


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
