"""Records campaigns as a release stores them, with its answers about them, for test_formats.py.

Run it in a checkout of that release, with that release's service/ and root on PYTHONPATH:

    python path/to/record.py OUTPUT_FOLDER [EXPORT_OF_AN_EARLIER_FORMAT ...]
"""

import gzip
import json
import random
import sys
from pathlib import Path

from tests.support.accounts import delete_account, open_accounts
from tests.support.campaigns import Campaign, body_of
from tests.support.clock import ClockedService
from tests.support.helpers import haversack
from tests.support.servers import RedisServer

USD = {"budget": 300, "max_consumption": 0.1}
COMMON = {"horizon": 4000, "feedback_timeout_s": 60, "retention_s": 600, "log_size": 20, "resources": {"usd": USD}}
ADAPTIVE = COMMON | {"allow_skip": False, "policy": {"exploration_rounds": 20}}
CONTEXT = {"age": "number", "country": ["DE", "FR"]}
draw = random.Random(1)


def listed_request():
    return {"arms": None, "context": {"age": draw.randrange(18, 80), "country": draw.choice(["DE", "FR"])}}


def market_request():
    arms = [{"id": f"ad-{n}", "features": {"price": draw.random()}, "accounts": [f"payer-{n}"]} for n in range(3)]
    return listed_request() | {"arms": arms, "baseline": "ad-0"}


def paper_request():
    return {"arms": [{"id": arm, "features": [draw.random() / 2, draw.random() / 2]} for arm in "ab"]}


def play(service, campaign, request, batches):
    for _ in range(batches):
        played = [each for each in campaign.decide_many([request(), request()]) if each["arm"]]
        outcome = {"reward": draw.random(), "consumption": {"usd": draw.randrange(100) / 1000}}
        campaign.feedback_many([{"decision_id": each["decision_id"]} | outcome for each in played])
        service.advance(5)


def leave_decisions(service, campaign, request):
    """One in each state. Gives their answers."""

    def decide(name):
        decisions[name] = campaign.decide(decision_id=name, **request)
        assert decisions[name]["arm"]

    decisions = {}
    decide("timed-out")
    service.advance(70)
    for name in ("reported", "half-reported", "pending", "silent"):
        decide(name)
    campaign.feedback("reported", reward=1, consumption={"usd": 0.02})
    campaign.feedback("half-reported", consumption={"usd": 0.03})
    return decisions


def save(folder, url, service, campaign, request, decisions):
    reads = {name: f"{campaign.path}/{name}" for name in ("accounts", "lift", "history")} | {"settings": campaign.path}
    expected = {"now": service.now, "request": request, "decisions": decisions, "status": campaign.status()}
    expected |= {"model": campaign.model(), "log": campaign.log()["entries"]}
    expected |= {name: body_of(service.api.get(path)) for name, path in reads.items()}
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(value)}" for name, value in expected.items())
    (folder / f"{campaign.id}.expected.json").write_text(f"{{\n{lines}\n}}\n")
    exported = haversack("export", campaign.id, "--redis-url", url).stdout_bytes
    (folder / f"{campaign.id}.jsonl.gz").write_bytes(gzip.compress(exported, mtime=0))


def listed(service):
    arms, policy = ["banner", "video", "text"], {"exploration_rounds": 20, "epsilon": 0.1}
    settings = ADAPTIVE | {"features": {"context": CONTEXT}, "arms": arms, "policy": policy}
    campaign = Campaign.create(service.api, id="listed", **settings | {"feedback_timeout_s": 30})
    play(service, campaign, listed_request, 260)  # enough for a checkpoint
    campaign.change(arms=["audio"], remove_arms=["text"], feedback_timeout_s=60)
    play(service, campaign, listed_request, 20)
    return campaign, listed_request()


def market(service):
    settings = ADAPTIVE | {"features": {"context": CONTEXT, "arm": {"price": "number"}}, "holdout": 0.2}
    settings["resources"] = {"usd": USD | {"daily_budget": 100, "monthly_budget": 200}}
    campaign = Campaign.create(service.api, id="market", timezone="Europe/Berlin", **settings)
    payers = {"payer-0": {"daily_budget": 50}, "payer-1": {"budget": 80, "minimum": 5}, "payer-2": {}, "gone": {}}
    open_accounts(campaign, **payers)
    play(service, campaign, market_request, 100)
    campaign.change(features={"arm": {"size": "number"}})
    delete_account(campaign, "gone")
    play(service, campaign, market_request, 20)
    request = {name: value for name, value in market_request().items() if name != "baseline"}
    first, second = campaign.decide(count=2, **request)["slots"]
    campaign.feedback(first, cancel=True)
    campaign.feedback(second, reward=0, consumption={"usd": 0.01})
    campaign.feedback(second, event="purchase", reward=3, consumption={"usd": 0.05})
    return campaign, market_request()


def paper(service):
    campaign = Campaign.create(service.api, id="paper", policy={"name": "paper", "exploration_rounds": 20}, **COMMON)
    play(service, campaign, paper_request, 25)
    return campaign, paper_request()


def main(folder, *earlier):
    for make in (listed, market, paper):
        with RedisServer() as redis, ClockedService(redis.url) as service:
            campaign, request = make(service)
            save(folder, redis.url, service, campaign, request, leave_decisions(service, campaign, request))
    for export in earlier:  # served on for a little, so that it holds records of both formats
        before = json.loads(export.with_suffix("").with_suffix(".expected.json").read_text())
        with RedisServer() as redis, ClockedService(redis.url) as service:
            haversack("import", export, "--redis-url", redis.url)
            service.now, campaign = before["now"], Campaign(service.api, before["status"]["id"])
            campaign.feedback("reported", event="purchase", reward=1)
            campaign.feedback("silent", reward=1)
            campaign.feedback(campaign.decide(**before["request"]), reward=1, consumption={"usd": 0.01})
            save(folder, redis.url, service, campaign, before["request"], before["decisions"])


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
