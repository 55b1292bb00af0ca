"""Comparing the service's books with the callers' own."""

from collections import Counter

import numpy as np

from tests.support.servers import wait_until
from tests.system.callers import PATIENCE_S
from tests.system.campaigns import CAP, GUEST, GUEST_ARM, PERIODS, UNITS


def status_of(line, plan):
    return line.send("GET", f"/status?campaign={plan.id}")


def accounts_of(line, plan):
    return line.send("GET", f"/campaigns/{plan.id}/accounts?limit=1000")["accounts"] if plan.accounts else []


def limits_in(usd):
    """The total's books and those of each period, if they have a budget."""
    return [books for name in PERIODS.values() if (books := usd[name] if name else usd) and books["budget"] is not None]


def check_budgets(line, plan):
    """True at every moment."""
    for payer in (status_of(line, plan), *accounts_of(line, plan)) if plan.is_hard else ():
        for books in limits_in(usd := payer["resources"]["usd"]):
            budget = books["budget"] * (1 if books is usd else plan.periods_seen)
            assert round((books["spent"] + books["held"]) * UNITS) <= round(budget * UNITS), payer


def wait_for_expiry(line, plan):
    wait_until(lambda: status_of(line, plan)["pending"] == 0, f"the holds of {plan.id} to end", PATIENCE_S)


def audit(line, plan, callers, is_same_day):
    """Gives the figures, or fails."""
    books = [caller.books[plan.id] for caller in callers]
    wait_for_expiry(line, plan)
    check_budgets(line, plan)
    status = status_of(line, plan)

    rounds = sorted(number for each in books for number in each.rounds)
    assert rounds == list(range(1, status["round"] + 1)), f"a round of {plan.id} was lost, or counted twice"
    for payer in (status, *(account for account in accounts_of(line, plan) if account["id"] != GUEST)):
        own = _total(each.by_payer[None if payer is status else payer["id"]] for each in books)
        usd = payer["resources"]["usd"]
        assert (payer["plays"], payer["reward"]) == (own["plays"], own["reward"]), (payer, own)
        for limit in [usd, *(limits_in(usd) if is_same_day else ())]:
            assert (limit["spent"], limit["held"]) == (own["spent"] / UNITS, 0), (payer, own)

    for payer in (None, *(account["id"] for account in plan.accounts)):
        _audit_statement(line, plan, payer, _total(each.by_payer[payer] for each in books))
    own = _total(each.by_payer[None] for each in books)
    if plan.is_archived:
        expected = set(rounds), own["plays"], own["reward"], own["spent"]
        wait_until(lambda: _archived(line, plan) == expected, f"the archive of {plan.id} to be whole", PATIENCE_S)
    told = [status["feedback"][name] for name in ("reports", "events", "cancelled")]
    assert told == [own["reports"], own["events"], own["cancels"]], (status, own)
    assert status["observations"] == own["plays"] - own["cancels"], (status, own)
    if "holdout" in plan.settings:
        lift, counts = line.send("GET", f"/campaigns/{plan.id}/lift"), _total(each.counts for each in books)
        assert all(lift[side]["rounds"] <= counts[side] for side in ("holdout", "policy")), (lift, counts)
    if plan.is_paper:
        model = line.send("GET", f"/campaigns/{plan.id}/model")
        np.testing.assert_allclose(model["gram"] - np.diag(model["ridge"]), sum(each.gram for each in books), 1e-9)
    figures = Counter({name: own[name] for name in ("plays", "reports", "events", "cancels")}, decisions=len(rounds))
    figures.update({name: status["feedback"][name] for name in ("timeouts", "late")})
    figures.update(_audit_rules(line, plan, books) if plan.stored else {})
    figures["stopped by a budget"] = sum(status["skips"].get(name, 0) for name in ("budget_exhausted", "budget_held"))
    return figures


def _audit_rules(line, plan, books):
    for arm in line.send("GET", f"/campaigns/{plan.id}/arms")["arms"]:
        own = _total(each.by_arm[arm["id"]] for each in books)
        assert arm["id"] == GUEST_ARM or (arm["plays"], arm["reward"]) == (own["plays"], own["reward"]), (arm, own)

    uncapped = {None, *(account["id"] for account in plan.accounts[1:])}
    counts = [plays for (_, owner), plays in _total(each.by_user for each in books).items() if owner not in uncapped]
    assert max(counts, default=0) <= CAP["plays"], f"a frequency cap of {plan.id} was passed"

    arms, sides, sticky = {}, {}, 0
    for _, session, has_baseline, decision in sorted(call for each in books for call in each.in_sessions):
        is_kept = decision["arm"] is not None and decision["arm"] == arms.get(session)
        assert decision.get("sticky", False) == is_kept, (session, decision)
        if (has_baseline and not is_kept) or (is_kept and session in sides):
            assert sides.setdefault(session, "holdout" in decision) == ("holdout" in decision), (session, decision)
        arms[session], sticky = decision["arm"] or arms.get(session), sticky + is_kept
    return {"frequency caps reached": counts.count(CAP["plays"]), "sticky plays": sticky}


def _audit_statement(line, plan, payer, own):
    rows = line.send("GET", f"/campaigns/{plan.id}/statement{f'?account={payer}' if payer else ''}")["rows"]
    spent = sum(round(row["resources"]["usd"][kind] * UNITS) for row in rows for kind in ("spent", "adjustments"))
    told = sum(row["plays"] for row in rows), sum(row["reward"] for row in rows), spent
    assert told == (own["plays"], own["reward"], own["spent"]), (payer, rows, own)


def _archived(line, plan):
    """Its rounds, plays, reward and spend."""
    entries, cursor = [], ""
    while cursor is not None:
        page = line.send("GET", f"/campaigns/{plan.id}/log?from=2000-01-01&limit=1000&cursor={cursor}")
        entries += [
            (e["round"], bool(e["arm"]), e["reward"] or 0, round(e["consumption"]["usd"] * UNITS))
            for e in page["entries"]
        ]
        cursor = page["next_cursor"]
    return {entry[0] for entry in entries}, *(sum(entry[place] for entry in entries) for place in (1, 2, 3))


def _total(counters):
    """Adding Counters would drop what is below 0."""
    total = Counter()
    for counter in counters:
        total.update(counter)
    return total
