from tests.support.accounts import open_accounts
from tests.support.campaigns import Campaign, body_of


def test_the_frontier_says_that_it_leaves_out_accounts_budgets(clocked):
    campaign = Campaign.create(clocked.api)
    assert body_of(clocked.api.get(f"{campaign.path}/frontier"))["note"] is None
    open_accounts(campaign, acme={"budget": 5})
    assert "budgets and minimums are not counted" in body_of(clocked.api.get(f"{campaign.path}/frontier"))["note"]
