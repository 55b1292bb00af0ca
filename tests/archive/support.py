from haversack.store.ledger.keys import keys_of
from tests.support.accounts import open_accounts
from tests.support.helpers import eager_campaign

DAY = 86_400
USD = {"usd": {"max_consumption": 1}}


def endless(service, **settings):
    campaign = eager_campaign(service.api, **{"horizon": None, "resources": USD} | settings)
    open_accounts(campaign, acme={}, globex={})
    return campaign


def sell(campaign, name, account="acme", cost=0.5, **fields):
    """A play that is reported at once."""
    decision = campaign.decide(decision_id=name, accounts=[account], **fields)
    campaign.feedback(name, reward=0, consumption={"usd": cost})
    return decision


def in_redis(service, campaign, command, key, *arguments):
    return service.run(service.engine.store.client.call("", (command, getattr(keys_of(campaign.id), key), *arguments)))


def wait_until_forgotten(service, campaign, seconds=2 * 3600):
    service.advance(seconds)
    service.advance(10)  # what timed out in that leap was archived only after it
    assert in_redis(service, campaign, "HLEN", "decisions") == 0


def whole_log(campaign, **query):
    entries, cursor = [], ""
    while cursor is not None:
        page = campaign.log(**(query or {"from": "2000-01-01"}), cursor=cursor)
        entries, cursor = entries + page["entries"], page["next_cursor"]
    return entries
