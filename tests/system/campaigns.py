"""Campaigns as a seed sets them up, and the requests that each takes."""

import base64
import struct
from dataclasses import dataclass, field

# Callers count in these units, so that their books are exact too.
UNITS = 10**7
HOLD, SMALL_HOLD = UNITS // 10, UNITS // 25
DIMENSION, ARMS = 4, ["a", "b", "c", "d"]
TIMEOUT_S = 1  # short, so that expiry and late feedback run throughout
PERIODS = {"budget": None, "daily_budget": "today", "weekly_budget": "this_week", "monthly_budget": "this_month"}
ZONES = ["UTC", "Asia/Kathmandu", "America/St_Johns", "Pacific/Kiritimati"]
GUEST = "guest"  # an account that is deleted and made again, so that no caller can know its books
GUEST_ARM = "stored-d"  # the same for a stored arm
USERS, SESSIONS, CAP = 60, 40, {"plays": 4, "window_s": 366 * 86_400}  # no window closes, even under a wrong clock


@dataclass
class Plan:
    settings: dict
    accounts: list = field(default_factory=list)
    slates: bool = False
    is_archived: bool = False
    stored: list = field(default_factory=list)  # arms
    periods_seen: int = 1  # a clock that is ahead opens another day, week and month, each with a budget

    @property
    def id(self):
        return self.settings["id"]

    @property
    def is_paper(self):
        return self.settings["policy"].get("name") == "paper"

    @property
    def is_hard(self):
        """Whether the manual promises that no budget is passed, when feedback comes late too."""
        usd = self.settings["resources"]["usd"]
        return self.settings["on_timeout"] == "charge" and usd.get("holds") != "expected"

    def request(self, draw):
        request = {"campaign": self.id, "arms": [self._arm(draw, name) for name in draw.sample(ARMS, 3)]}
        if "features" in self.settings:
            request["context"] = {"country": draw.choice(["DE", "FR", "JP"]), "age": draw.randrange(18, 80)}
        if self.slates and draw.random() < 0.3:
            request["count"] = 2
        if "holdout" in self.settings and draw.random() < 0.8:
            request["baseline"] = draw.choice([None, request["arms"][0]["id"], request["arms"][1]["id"]])
        if self.accounts and draw.random() < 0.2:
            request["accounts"] = [self.accounts[0]["id"]]
        if self.stored and draw.random() < 0.5:
            request["arms"] = draw.choice([None, [arm["id"] for arm in draw.sample(self.stored, 3)]])
            if request.get("baseline"):
                request["baseline"] = [request["arms"][0] if request["arms"] else self.stored[0]["id"]]
        if "frequency_caps" in self.settings:
            request["user"] = draw.randrange(USERS) if draw.random() < 0.5 else None
            request["session"] = draw.randrange(SESSIONS) if "count" not in request and draw.random() < 0.3 else None
        return request

    def arm_played(self, request, name):
        """Faults change no stored arm's accounts or hold."""
        arms = [arm for arm in request["arms"] or [] if isinstance(arm, dict)] or self.stored
        return next((arm for arm in arms if arm["id"] == name), {"id": name})

    def store_arms(self, draw):
        for name in ARMS:
            arm = self._arm(draw, name) | {"id": f"stored-{name}"}
            targeting = {"country": ["DE"], "age": {"min": 30}} if "features" in self.settings and name == "b" else {}
            self.stored.append(arm | {"targeting": targeting})

    def _arm(self, draw, name):
        arm = {"id": name}
        if "features" in self.settings:
            arm["features"] = {"size": draw.randrange(8)}
        else:
            arm["features"] = [1, *(draw.randrange(256) / 256 for _ in range(DIMENSION - 1))]
            if not self.is_paper and draw.random() < 0.2:
                arm["features"] = base64.b64encode(struct.pack(f"<{DIMENSION}f", *arm["features"])).decode()
        if name == "d":
            arm["max_consumption"] = {"usd": SMALL_HOLD / UNITS}
        if self.accounts:
            names = [account["id"] for account in self.accounts]
            arm["accounts"] = draw.choices([*names, "unknown"], [*[10] * len(names), 1], k=draw.randrange(3))
        return arm


def draw_plans(draw, decisions):
    """Whatever the seed, one campaign runs out of budget, one is under `paper`, and one has accounts and rules."""
    horizon = 1000 * decisions  # never reached, however many more are made while a fault lasts
    scarce = decisions / 400
    paper = _plain("paper", horizon, {"budget": horizon / 10}, policy={"name": "paper", "z": 0})
    drained = _plain("drained", horizon, {draw.choice(list(PERIODS)): scarce}, allow_skip=False)
    plans = [Plan(paper), Plan(drained, slates=draw.random() < 0.5)]
    for name, has_accounts in (("market", True), ("other", draw.random() < 0.5)):
        plans.append(_varied(draw, name, horizon, scarce, has_accounts))
    for plan in plans:
        plan.settings |= {"id": f"{plan.id}-{draw.randrange(1000)}", "timezone": draw.choice(ZONES)}  # on any shard
    return plans


def _plain(name, horizon, budgets, **more):
    usd = budgets | {"max_consumption": HOLD / UNITS}
    model = {} if "features" in more else {"dimension": DIMENSION}
    settings = {"id": name, "horizon": horizon, "resources": {"usd": usd}, "policy": {"exploration_rounds": 100}}
    return settings | model | {"feedback_timeout_s": TIMEOUT_S, "on_timeout": "charge"} | more


def _draw_model(draw):
    features = {"context": {"country": ["DE", "FR"], "age": "number"}, "arm": {"size": "number"}}
    return draw.choice([{}, {"features": features}, {"features": features, "arms": ARMS}])


def _varied(draw, name, horizon, scarce, has_accounts):
    budgets = {period: horizon / 30 for period in PERIODS if draw.random() < 0.4}
    if draw.random() < 0.2:
        budgets["holds"] = "expected"
    settings = _plain(name, horizon, budgets, allow_skip=draw.random() < 0.3, **_draw_model(draw))
    settings["on_timeout"] = None if "holds" in budgets else "release" if draw.random() < 0.2 else "charge"
    settings["policy"]["epsilon"] = draw.choice([0, 0.1])
    if "budget" not in budgets and draw.random() < 0.5:
        del settings["horizon"]
    if draw.random() < 0.6:
        settings["holdout"] = draw.choice([0.1, 0.5, 1])
    if draw.random() < 0.3:
        settings["default_reward"] = None
    names = ["house", *(f"acme:{n}" for n in range(draw.choice([2, 20]))), GUEST] if has_accounts else []
    accounts = [{"id": name, "resources": {"usd": _draw_caps(draw, scarce)}} for name in names]
    plan = Plan(settings, accounts, slates=draw.random() < 0.5)
    if has_accounts:
        accounts[0]["frequency_caps"] = [CAP]
        settings |= {"frequency_caps": [CAP], "session_timeout_s": CAP["window_s"]}
        plan.store_arms(draw)
    return plan


def _draw_caps(draw, scarce):
    return {period: round(scarce * draw.choice([0.1, 1, 1000]), 2) for period in PERIODS if draw.random() < 0.3}
