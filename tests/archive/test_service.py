"""The archive of `haversack serve` with no options: the guide, the `log` command, and the metrics."""

import json
import sys

import pyarrow.parquet
import pytest

from tests.archive.support import whole_log
from tests.docs.test_guides import ROOT, blocks, run
from tests.support.campaigns import Campaign
from tests.support.helpers import haversack, play
from tests.support.servers import Service, wait_until


@pytest.fixture(scope="module")
def default_service():
    with Service() as service:
        yield service
        assert "Traceback" not in service.log


def test_the_guide_to_invoices_runs_as_printed(default_service):
    code = "\n".join(blocks(ROOT / "docs/guides/invoices.md", "python", default_service))
    assert "acme" in run(sys.executable, "-c", code)


def test_the_log_command_writes_files_that_replay_reads_alike(default_service, tmp_path):
    campaign = Campaign.create(default_service.api, budget=5000, horizon=10_000, log_size=10, policy={"epsilon": 1})
    play(campaign, 1100, batch=100)
    replays = []
    for name in ("log.jsonl", "log.parquet"):
        saved = haversack("log", campaign.id, "--url", default_service.url, "--out", tmp_path / name)
        assert "Saved 1,100 decisions" in saved.stderr
        replayed = haversack("replay", tmp_path / name, "--json", "--policy", "linucb")
        assert replayed.exit_code == 0, replayed.stderr
        replays.append(json.loads(replayed.stdout))
    assert replays[0] == replays[1]

    entries = whole_log(campaign, **{"from": "2000-01-01", "limit": 1000})
    lines = [json.loads(line) for line in (tmp_path / "log.jsonl").read_text().splitlines()]
    assert (lines[0].pop("campaign")["id"], lines) == (campaign.id, entries)
    table = pyarrow.parquet.read_table(tmp_path / "log.parquet")
    assert table["consumption"].to_pylist() == [entry["consumption"] for entry in entries]

    failed = haversack(
        "log", campaign.id, "--url", default_service.url, "--from", "soon", "--out", tmp_path / "x.jsonl"
    )
    assert (failed.exit_code, "from" in failed.stderr) == (1, True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["log.jsonl", "log.parquet"]


def test_decisions_are_archived_with_no_one_asking_and_the_metrics_tell(default_service):
    campaign = Campaign.create(default_service.api, allow_skip=False)
    play(campaign, 3)
    wait_until(lambda: campaign.status()["archive"]["lag_s"] == 0, "the archive")
    metrics = default_service.api.get("/metrics").text
    assert f'haversack_campaign_archive_lag_seconds{{campaign="{campaign.id}"}} 0.0' in metrics
    assert float(metrics.split("\nhaversack_archive_limit_bytes ")[1].split()[0]) == 20 * 2**30
    assert "\nhaversack_archive_bytes " in metrics

    data = default_service.folder / "haversack-data"
    assert (data / "archive.sqlite").stat().st_mode & 0o077 == 0
    assert '"key":"archived"' in haversack("export", campaign.id, "--data-dir", data).stdout
