"""haversack log"""

import json
from collections.abc import Iterator
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from haversack.commands.offline import progress_bar
from haversack.commands.remote import address_of, call, connect, proxy_option, url_option

if TYPE_CHECKING:
    import httpx

Json = dict[str, Any]

SUFFIXES = (".parquet", ".jsonl")
PAGE = 1_000
ROWS_PER_GROUP = 20_000


@click.command("log")
@click.argument("campaign", metavar="ID")
@click.option(
    "--out", required=True, type=click.Path(dir_okay=False, path_type=Path), help="A .parquet or .jsonl file to write."
)
@click.option("--account", help="Only the plays that were charged to this account.")
@click.option("--from", "start", metavar="WHEN", help="A date or a time, in the campaign's zone.")
@click.option("--to", "end", metavar="WHEN", help="A date, which is included, or a time, which is not.")
@url_option
@proxy_option
def save_log(
    campaign: str, out: Path, account: str | None, start: str | None, end: str | None, url: str, proxy: str | None
) -> None:
    """Save a campaign's archived decisions, from a running service. `haversack replay` reads the file.

    With no archive it saves the log that Redis keeps. If the service has keys, put one that may read in HAVERSACK_KEY.
    """
    if out.suffix.lower() not in SUFFIXES:
        raise click.BadParameter(f"the name must end in {' or '.join(SUFFIXES)}", param_hint="--out")
    write = _write_parquet if out.suffix.lower() == ".parquet" else _write_lines
    query = {name: value for name, value in {"account": account, "from": start, "to": end}.items() if value is not None}
    draft = out.with_name(f"{out.name}.part")  # so that a run which fails leaves no file that looks whole
    with connect(url, proxy) as api:
        status = _read(api, "/status", {"campaign": campaign})
        if status.get("archive") and not query:
            query = {"from": "1970-01-01"}
        try:
            count = write(draft, _pages(api, campaign, query, status["round"]))
            draft.replace(out)
        except OSError as error:
            raise click.FileError(str(out), error.strerror or str(error)) from None
        finally:
            draft.unlink(missing_ok=True)
    click.echo(f"Saved {count:,} decisions to {out}{'' if query else ', from the log in Redis'}", err=True)


def _read(api: "httpx.Client", path: str, query: dict[str, str]) -> Json:
    status_code, body = call(api, "GET", path, "a read key or an admin key", params=query)
    if not (isinstance(body, dict) and body.keys() & {"round", "entries"}):
        raise click.ClickException(f"{address_of(api)}{path} answered HTTP {status_code} with no log. Check --url")
    return body


def _pages(api: "httpx.Client", campaign: str, query: dict[str, str], last_round: int) -> Iterator[Json]:
    """The bar goes by rounds, which the archive gives in order."""
    first_round, cursor = 0, ""
    with progress_bar() as bar:
        task = bar.add_task(f"Reading {campaign}", total=None)
        while cursor is not None:
            page = _read(api, f"/campaigns/{campaign}/log", query | {"limit": str(PAGE), "cursor": cursor})
            yield page
            cursor, reached = page["next_cursor"], max((entry["round"] for entry in page["entries"]), default=0)
            first_round = first_round or min((entry["round"] for entry in page["entries"]), default=0)
            bar.update(task, completed=reached - first_round, total=max(last_round, reached) - first_round)


def _write_lines(path: Path, pages: Iterator[Json]) -> int:
    """An entry on each line. The first also has the campaign's settings, for replay."""
    count = 0
    with path.open("w", encoding="utf-8") as file:
        for page in pages:
            for entry in page["entries"]:
                file.write(json.dumps(entry if count else entry | {"campaign": page["campaign"]}) + "\n")
                count += 1
    return count


def _write_parquet(path: Path, pages: Iterator[Json]) -> int:
    """An entry in each row, with the campaign's settings in the file's metadata."""
    try:
        import pyarrow as pa
        from pyarrow.parquet import ParquetWriter
    except ImportError:
        raise click.ClickException("Parquet needs pyarrow; install it, or haversack with its extra [parquet]") from None
    from haversack.replay.reading.files import JSON_COLUMNS, SETTINGS_KEY

    campaign = (first := next(pages))["campaign"]
    kinds = {
        pa.string(): ("decision_id", "arm", "status", "reason", "phase"),
        pa.timestamp("us", "UTC"): ("time",),
        pa.int64(): ("round", "slot", "count", "events"),
        pa.float64(): ("probability", "reward"),
        pa.bool_(): ("holdout",),
        pa.list_(pa.string()): ("accounts",),
    }
    columns = [(name, kind) for kind, names in kinds.items() for name in names]
    if resources := campaign["resources"]:  # Parquet has no empty struct
        columns.append(("consumption", pa.struct(dict.fromkeys(resources, pa.float64()))))
    columns += [(name, pa.string()) for name in JSON_COLUMNS]
    schema = pa.schema(columns, {SETTINGS_KEY: json.dumps(campaign)})

    count, batches = 0, []
    with ParquetWriter(path, schema, compression="zstd") as writer:
        for page in chain([first], pages):
            for entry in page["entries"]:
                entry["time"] = datetime.fromisoformat(entry["time"])
                entry |= {name: json.dumps(entry[name]) for name in JSON_COLUMNS}
            batches.append(pa.RecordBatch.from_pylist(page["entries"], schema))
            count += len(page["entries"])
            if page["next_cursor"] is None or len(batches) * PAGE >= ROWS_PER_GROUP:
                writer.write_table(pa.Table.from_batches(batches))
                batches = []
    return count
