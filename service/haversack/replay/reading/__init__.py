"""From the bytes of a file to rounds. `load` tells the kinds of file apart."""

from itertools import chain

from haversack.replay.data import Log, Outcomes
from haversack.replay.reading import columns, decision_log, delimited, dsjson, entries, files, table
from haversack.replay.request import ReplayError, Request


def load(content: bytes, request: Request, notes: list[str]) -> Outcomes | Log:
    """What a file holds. Whatever the user should know about how it was read is added to `notes`."""
    content = files.unzipped(content)
    if parquet := files.is_parquet(content):
        records = files.parquet_records(content)
    elif files.is_json(text := files.decode(content, notes)):
        records = files.json_objects(text)
    else:
        return columns.interpret(delimited.read(text, request.reward or "reward", notes), request, notes)

    if (first := next(records, None)) is None:
        raise ReplayError("the file has no records")
    records = chain([first], records)
    if entries.is_decision_log(first[1]):
        return decision_log.interpret(*entries.read(records, notes), request, notes)
    if dsjson.is_dsjson(first[1]):
        return dsjson.interpret(records, request, notes)
    if first[1].keys() == {"error"}:
        raise ReplayError(f"the file holds an error that the service answered: {first[1]['error']!r}")
    return columns.interpret(table.from_records(records, "row" if parquet else "line"), request, notes)
