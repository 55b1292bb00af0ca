"""Prometheus metrics. Workers share their counters through files; a campaign's figures are read from Redis."""

import os
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any, get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, disable_created_metrics, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from haversack.archive.archive import Archive
from haversack.errors import HaversackError
from haversack.schema.decisions import Reason
from haversack.schema.status import Status

# Campaigns with series of their own, the first by id. Past this, /status is the place to look.
MAX_CAMPAIGNS = 1_000

LATENCY_BUCKETS = (0.0005, 0.001, 0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 2.5)
ERROR_STATUSES = (400, 401, 403, 404, 405, 409, 413, 422, 500, 503)
OUTCOMES = ("played", *get_args(Reason), "error")
FEEDBACK_STATUSES = ("applied", "duplicate", "late", "error")

_RESOURCE_GAUGES = {
    "budget": "The resource's total budget.",
    "spent": "What has been spent of it.",
    "held": "What pending decisions hold of it.",
    "overdraft": "Spend beyond the budget.",
    "pace": "Spend over planned spend so far.",
    "price": "The reward that one more unit is worth.",
}
_CAMPAIGN_GAUGES = {
    "round": "Rounds decided.",
    "progress": "The share of the expected rounds that has passed.",
    "pending": "Decisions that await feedback.",
    "reward": "Reward earned.",
    "accounts": "How many it has. They have no series of their own.",
    "unknown_accounts": "Calls that named an account which does not exist.",
    "unknown_arms": "Calls that named an arm which is neither stored nor listed.",
}


class Metrics:
    def __init__(self) -> None:
        # Several workers cannot have these series, and one worker should look the same.
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self._registry = registry = CollectorRegistry()
        latency = Histogram(
            "haversack_request_seconds", "Time to answer.", ["route"], registry=registry, buckets=LATENCY_BUCKETS
        )
        # Looking a label set up costs more than counting, so each is looked up once.
        self._latency = cache(latency.labels)
        self._errors = self._counter("http_errors", "Requests refused or failed.", "status", ERROR_STATUSES)
        self._decisions = self._counter("decisions", "Answers to decide, repeats too.", "outcome", OUTCOMES)
        self._feedback = self._counter("feedback", "Answers to feedback.", "status", FEEDBACK_STATUSES)

    def _counter(self, name: str, description: str, label: str, values: Iterable[object]) -> Callable[[Any], Counter]:
        series = cache(Counter(f"haversack_{name}", description, [label], registry=self._registry).labels)
        # Prometheus sees a rise only from an earlier sample, so each series starts at 0.
        for value in values:
            series(value)
        return series

    def time_request(self, route: str, status: int, seconds: float) -> None:
        self._latency(route).observe(seconds)
        if status >= 400:
            self._errors(status).inc()

    def count_decisions(self, answers: list[Any]) -> None:
        _count(self._decisions, ["error" if isinstance(a, HaversackError) else a.reason or "played" for a in answers])

    def count_feedback(self, answers: list[Any]) -> None:
        _count(self._feedback, ["error" if isinstance(answer, HaversackError) else answer.status for answer in answers])

    def render(self, campaigns: list[Status] | None, archive: Archive | None, *, truncated: bool) -> bytes:
        """`campaigns` is None when Redis is away."""
        traffic: Collector = self._registry
        if "PROMETHEUS_MULTIPROC_DIR" in os.environ:
            traffic = MultiProcessCollector(None)  # type: ignore[no-untyped-call]
        gauges = [
            *_campaign_gauges(campaigns, truncated),
            *(_archive_gauges(archive, campaigns or []) if archive else ()),
        ]
        return generate_latest(_Families([*traffic.collect(), *gauges]))


def _count(series: Callable[[str], Counter], labels: list[str]) -> None:
    if len(labels) == 1:
        series(labels[0]).inc()
        return
    for label in set(labels):
        series(label).inc(labels.count(label))


class _Families(Collector):
    def __init__(self, families: list[Metric]) -> None:
        self._families = families

    def collect(self) -> Iterable[Metric]:
        return self._families


def _campaign_gauges(campaigns: list[Status] | None, truncated: bool) -> Iterator[Metric]:
    yield GaugeMetricFamily("haversack_redis_up", "Whether Redis answered this scrape.", campaigns is not None)
    yield GaugeMetricFamily("haversack_campaigns_truncated", "Whether some campaigns have no series.", truncated)
    statuses = campaigns or []
    for field, description in _RESOURCE_GAUGES.items():
        gauge = GaugeMetricFamily(f"haversack_campaign_{field}", description, labels=["campaign", "resource"])
        for status in statuses:
            for name, resource in status.resources.items():
                if (value := getattr(resource, field)) is not None:
                    gauge.add_metric([status.id, name], value)
        yield gauge
    for field, description in _CAMPAIGN_GAUGES.items():
        gauge = GaugeMetricFamily(f"haversack_campaign_{field}", description, labels=["campaign"])
        for status in statuses:
            if (value := getattr(status, field)) is not None:
                gauge.add_metric([status.id], value)
        yield gauge
    for field in ("budget", "spent"):
        labels = ["campaign", "resource", "period"]
        gauge = GaugeMetricFamily(f"haversack_campaign_period_{field}", "In the day, week or month.", labels=labels)
        for status, name, resource in ((s, *entry) for s in statuses for entry in s.resources.items()):
            for period, books in (
                ("day", resource.today),
                ("week", resource.this_week),
                ("month", resource.this_month),
            ):
                if books:
                    gauge.add_metric([status.id, name, period], getattr(books, field))
        yield gauge
    yield from _account_gauges([status for status in statuses if status.accounts_counted])
    gauge = GaugeMetricFamily("haversack_campaign_warning", "1 while /status warns.", labels=["campaign", "code"])
    for status in statuses:
        for warning in status.warnings:
            gauge.add_metric([status.id, warning.code], 1)
    yield gauge


def _account_gauges(statuses: list[Status]) -> Iterator[Metric]:
    at_risk = GaugeMetricFamily("haversack_campaign_accounts_at_risk", "Accounts with a warning.", labels=["campaign"])
    labels = ["campaign", "code"]
    by_code = GaugeMetricFamily("haversack_campaign_account_warnings", "Accounts with this warning.", labels=labels)
    for status in statuses:
        at_risk.add_metric([status.id], status.accounts_at_risk)
        for code, count in status.account_warnings.items():
            by_code.add_metric([status.id, code], count)
    yield from (at_risk, by_code)


def _archive_gauges(archive: Archive, statuses: list[Status]) -> Iterator[Metric]:
    yield GaugeMetricFamily("haversack_archive_bytes", "The archive's size, as last measured.", archive.bytes)
    yield GaugeMetricFamily("haversack_archive_limit_bytes", "Past this its oldest days go.", archive.most_bytes)
    description = "How long the oldest closed decision that the archive lacks has waited."
    lag = GaugeMetricFamily("haversack_campaign_archive_lag_seconds", description, labels=["campaign"])
    for status in statuses:
        if status.archive:
            lag.add_metric([status.id], status.archive.lag_s)
    yield lag
