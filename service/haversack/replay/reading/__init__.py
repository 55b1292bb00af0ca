"""From the bytes of a file to rounds. `load` tells the kinds of file apart."""

from itertools import chain

from haversack.replay.data import Log, Outcomes
from haversack.replay.errors import ReplayError
from haversack.replay.options import ReplayOptions
from haversack.replay.reading import columns, decision_log, delimited, dsjson, entries, files, table


def load(content: bytes, options: ReplayOptions, notes: list[str]) -> Outcomes | Log:
    """What a file holds. Whatever the user should know about how it was read is added to `notes`."""
    content = files.unzipped(content)
    if parquet := files.is_parquet(content):
        records = files.parquet_records(content)
    elif files.is_json(text := files.decode(content, notes)):
        records = files.json_objects(text)
    else:
        return columns.interpret(delimited.read(text, options.reward or "reward", notes), options, notes)

    if (first := next(records, None)) is None:
        raise ReplayError("the file has no records")
    records = chain([first], records)
    if entries.is_decision_log(first[1]):
        return decision_log.interpret(*entries.read(records, notes), options, notes)
    if dsjson.is_dsjson(first[1]):
        return dsjson.interpret(records, options, notes)
    if first[1].keys() == {"error"}:
        raise ReplayError(f"the file holds an error that the service answered: {first[1]['error']!r}")
    return columns.interpret(table.from_records(records, "row" if parquet else "line"), options, notes)
