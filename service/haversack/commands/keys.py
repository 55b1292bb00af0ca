"""haversack keys"""

from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import click

from haversack.commands.remote import address_of, call, connect, print_table, proxy_option, url_option

if TYPE_CHECKING:
    import httpx

PAGE = 1_000
COLUMNS = ("Id", "Name", "Rights", "Campaigns", "Accounts", "Created")


@click.group()
def keys() -> None:
    """Make, list and delete the keys of a running service.

    Put a key from the service's HAVERSACK_ADMIN_KEYS in HAVERSACK_KEY.
    """


@keys.command("create")
@click.argument("name")
@click.option(
    "--rights", type=click.Choice(["read", "decide", "manage"]), required=True, help="manage reads and changes."
)
@click.option("--campaign", "campaigns", multiple=True, metavar="ID", help="Only this campaign.")
@click.option("--account", "accounts", multiple=True, metavar="ID", help="Only this account.")
@url_option
@proxy_option
def create_key(
    name: str, rights: str, campaigns: tuple[str, ...], accounts: tuple[str, ...], url: str, proxy: str | None
) -> None:
    """Make a key, and write its secret to standard output.

    NAME shows in the record of changes. --campaign and --account may be repeated, and a final * matches any ending.
    """
    settings = {"name": name, "rights": rights, "campaigns": campaigns or None, "accounts": accounts or None}
    with connect(url, proxy) as api:
        key = _call(api, "POST", "/keys", 201, json=settings)
    click.echo(f"Made key {key['id']}. Its secret is shown only this once:", err=True)
    click.echo(key["secret"])


@keys.command("list")
@url_option
@proxy_option
def list_keys(url: str, proxy: str | None) -> None:
    """Show the keys, oldest first."""
    rows: list[list[str]] = []
    cursor = ""
    with connect(url, proxy) as api:
        while cursor is not None:
            page = _call(api, "GET", "/keys", 200, params={"limit": PAGE, "cursor": cursor})
            rows += map(_row, page["keys"])
            cursor = page["next_cursor"]
    if rows:
        print_table(COLUMNS, rows, COLUMNS)
    else:
        click.echo("No keys yet. `haversack keys create` makes one.")


@keys.command("delete")
@click.argument("key", metavar="ID")
@url_option
@proxy_option
def delete_key(key: str, url: str, proxy: str | None) -> None:
    """Delete a key. It stops working within a second."""
    with connect(url, proxy) as api:
        _call(api, "DELETE", f"/keys/{quote(key, safe='')}", 204)
    click.echo(f"Deleted key {key}.")


def _call(api: "httpx.Client", method: str, path: str, expected: int, **request: Any) -> Any:
    status, body = call(api, method, path, "an admin key", **request)
    if status != expected or (status != 204 and not isinstance(body, dict)):
        raise click.ClickException(f"{address_of(api)}/keys answered HTTP {status} with no keys. Check --url")
    return body


def _row(key: dict[str, Any]) -> list[str]:
    scopes = [", ".join(key[kind] or ["all"]) for kind in ("campaigns", "accounts")]
    return [key["id"], key["name"], key["rights"], *scopes, key["created_at"][:10]]
