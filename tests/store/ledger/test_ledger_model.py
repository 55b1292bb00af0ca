"""The ledger against a plain model, through any sequence of calls on two workers."""

from datetime import datetime
from fractions import Fraction

from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from tests.store.ledger.model import DEFAULT_REWARD, HOLD, PERIODS, RETENTION_S, SESSION_S, ZONE, Decision, Model, Payer
from tests.support.accounts import change_account, delete_account, open_accounts
from tests.support.arms import change_arm, delete_arm, store_arms, stored_arm
from tests.support.campaigns import body_of, error_of
from tests.support.helpers import eager_campaign

# A Sunday ends, and a day later the month does.
START = datetime.fromisoformat("2026-08-30T23:59:00+02:00").timestamp()


def amounts_of(*usd):
    return st.fixed_dictionaries({"usd": st.sampled_from(usd).map(Fraction), "stock": st.sampled_from([0, 1])})


workers, recent = st.sampled_from([0, 1]), st.integers(0, 3)
kinds, names = st.sampled_from(list(PERIODS)), st.sampled_from("xyz")
budgets = st.sampled_from(["0.3", "0.3000373", "1", "5e12", "0"]).map(Fraction)
amounts = amounts_of("0", "0.0000373", "0.1", "0.25")
timeouts = st.sampled_from([None, "charge", "release"])
rewards = st.sampled_from([None, 0, 3])
has_decisions = precondition(lambda self: self.model.decisions)


def as_json(exact):
    return {name: float(amount) for name, amount in exact.items()}


def differ(given, known):
    return given is not None and known is not None and given != known


class Books(RuleBasedStateMachine):
    def __init__(self, services, seen):
        super().__init__()
        self.services, self.seen = services, seen

    @initialize(budget=budgets, on_timeout=timeouts)
    def create(self, budget, on_timeout):
        for service in self.services:
            service.now = START
        campaign = Payer({("usd", "budget"): budget or 1, ("stock", "budget"): 19})
        self.model, self.rounds, self.timeout = Model(campaign, on_timeout, START), 0, 20
        resources = {
            name: {"budget": float(campaign.budgets[name, "budget"]), "max_consumption": float(HOLD[name])}
            for name in HOLD
        }
        timing = {"timezone": ZONE, "feedback_timeout_s": 20, "retention_s": RETENTION_S, "on_timeout": on_timeout}
        timing["session_timeout_s"] = SESSION_S
        created = eager_campaign(
            self.services[0].api, id="modelled", resources=resources, default_reward=DEFAULT_REWARD, **timing
        )
        self.views = [created.through(service.api) for service in self.services]
        for name, kind in zip("xy", ("weekly_budget", "daily_budget"), strict=True):
            self.set_budget(0, name, kind, Fraction("0.3"))
        self.change_the_stored_arm(0, [], "store")
        self.set_cap(1, None, (2, 100_000))

    def teardown(self):
        self.services[0].api.delete("/campaigns/modelled")

    @rule(
        worker=workers,
        decision_id=st.sampled_from("pqrstuvw"),
        cap=st.none() | amounts,
        accounts=st.lists(names, max_size=2),
        is_stored=st.booleans(),
        user=st.sampled_from(["ann", "bob", None]),
        session=st.sampled_from(["chat", None]),
        then=st.sampled_from([None, "n", "o"]),
    )
    def decide(self, worker, decision_id, then, **request):
        self.decide_once(worker, decision_id, **request)
        if then:  # so that sessions and counters meet a second call on the other worker
            self.decide_once(1 - worker, decision_id + then, **request)

    def decide_once(self, worker, decision_id, cap, accounts, is_stored, user, session):
        model, name, cap = self.model, "s" if is_stored else "a", None if is_stored else cap
        arm = name if is_stored else {"id": name, "features": [1, 0.5], "max_consumption": cap and as_json(cap)}
        fields = {"decision_id": decision_id, "accounts": accounts, "user": user, "session": session}
        response = self.views[worker].try_decide([arm], **fields)
        if first := model.find(decision_id):
            same_payers = first.accounts >= set(accounts) if is_stored else first.accounts == set(accounts)
            if first.hold and not (first.answer["arm"] == name and same_payers):
                assert error_of(response, 409).startswith("conflicting_decision")
            else:
                assert body_of(response) == first.answer
            return
        answer = body_of(response)
        totals, own_accounts = model.stored.get(name, (None, [])) if is_stored else (Payer({}), [])
        accounts = accounts + own_accounts
        payers, counters = (
            [model.campaign, totals, *map(model.accounts.get, accounts)],
            model.counters(user, name, accounts),
        )
        is_capped = any(len(model.counted(window)) >= most for window, most, _ in counters)
        could_pay = all(payer and model.fits(payer, cap or HOLD) for payer in payers)
        fits, kept_arm = could_pay and not is_capped, model.arm_of(session)
        self.rounds += not model.campaign.paused
        assert (answer["arm"], answer["round"]) == (name if fits else None, self.rounds)
        assert (answer["reason"] == "paused") == model.campaign.paused
        assert answer.get("sticky", False) == (fits and kept_arm == name)
        hold = (cap or HOLD) if fits else None
        model.decisions.append(Decision(answer, model.now, self.timeout, set(accounts), hold, payers))
        model.count(model.decisions[-1], counters if fits else [])
        if session:
            model.sessions[session] = model.now, answer["arm"] or kept_arm
        self.seen |= {
            answer["reason"],
            answer["arm"],
            "sticky" in answer and "sticky",
            could_pay and is_capped and "capped",
        }

    @rule(worker=workers, accounts=st.lists(names, max_size=1), action=st.sampled_from(["store", "pause", "delete"]))
    def change_the_stored_arm(self, worker, accounts, action):
        view, (totals, _) = self.views[worker], self.model.stored.get("s", (None, None))
        if not totals or totals.paused or action == "store":
            store_arms(view, {"id": "s", "features": [0.5, 1], "accounts": accounts})
            self.model.stored["s"] = (totals := totals or Payer({})), accounts
            totals.paused = False
        elif action == "pause":
            change_arm(view, "s", paused=True)
            totals.paused = True
        else:
            delete_arm(view, "s")
            del self.model.stored["s"]

    @rule(worker=workers, name=st.none() | names, cap=st.sampled_from([None, (1, 30), (2, 30), (1, 100_000)]))
    def set_cap(self, worker, name, cap):
        caps = {"frequency_caps": cap and [{"plays": cap[0], "window_s": cap[1]}]}
        if name in self.model.accounts:
            change_account(self.views[worker], name, **caps)
        else:
            self.views[worker].change(**caps)
        self.model.accounts.get(name, self.model.campaign).cap = cap

    @has_decisions
    @rule(worker=workers, back=recent, reward=rewards, used=st.none() | amounts)
    def report(self, worker, back, reward, used):
        if not (play := self.send(worker, back, reward, used)):
            return
        if play.cancelled or differ(reward, play.reward) or differ(used, play.consumption):
            self.expect(409)
        elif used and any(self.model.used(play, name, used) < 0 for name in HOLD):
            self.expect(422)
        else:
            before = (play.reward, play.consumption)
            play.reward, play.consumption = play.reward if reward is None else reward, used or play.consumption
            news = "late" if self.model.is_overdue(play) else "applied"
            self.expect("duplicate" if before == (play.reward, play.consumption) else news)
            assert ("warning" in self.response.json()) == any(used[name] > play.hold[name] for name in used or ())

    @has_decisions
    @rule(
        worker=workers,
        back=recent,
        event=st.sampled_from("ef"),
        reward=rewards,
        used=st.none() | amounts_of("-0.1", "0.15", "0.0000373", "-0.0000373"),
    )
    def amend(self, worker, back, event, reward, used):
        if not (play := self.send(worker, back, reward, used, event=event)):
            return
        if play.cancelled or event in play.events:
            self.expect("duplicate" if play.events.get(event) == (reward, used) else 409)
        elif used and self.model.used(play, "usd") + used["usd"] < 0:
            self.expect(422)
        else:
            play.events[event] = reward, used
            self.expect("applied")

    @has_decisions
    @rule(worker=workers, back=recent)
    def cancel(self, worker, back):
        if not (play := self.send(worker, back, None, None, cancel=True)):
            return
        if play.reward is not None or play.consumption or play.events:
            self.expect(409)
        else:
            self.expect("duplicate" if play.cancelled else "applied")
            play.cancelled = True

    @rule(worker=workers, seconds=st.sampled_from([5, 15, 20, 45, 86_400]))
    def wait(self, worker, seconds):
        self.model.now += seconds
        self.services[1 - worker].now += seconds
        self.services[worker].advance(seconds)
        self.model.catch_up()

    @has_decisions
    @rule(worker=workers, on_timeout=timeouts, reward=st.sampled_from([-1, 2]), retention=st.sampled_from([10, 40]))
    def change_what_silence_means(self, worker, on_timeout, reward, retention):
        self.views[worker].change(on_timeout=on_timeout, default_reward=reward, retention_s=retention)
        self.model.on_timeout, self.model.default_reward, self.model.retention = on_timeout, reward, retention
        self.wait(worker, 0)

    @rule(worker=workers, name=st.none() | names, kind=kinds, budget=budgets)
    def set_budget(self, worker, name, kind, budget):
        view, change = self.views[worker], {kind: float(budget)}
        if name is None:
            view.change(resources={"usd": change})
        elif name in self.model.accounts:
            change_account(view, name, **change)
        else:
            open_accounts(view, **{name: change})
        payer = self.model.accounts.setdefault(name, Payer({})) if name else self.model.campaign
        payer.budgets["usd", kind] = budget

    @precondition(lambda self: len(self.model.decisions) % 3 == 2 or self.model.campaign.paused)
    @rule(worker=workers, name=names, action=st.sampled_from(["pause", "delete", "timeout"]))
    def disturb(self, worker, name, action):
        view, payer = self.views[worker], self.model.accounts.get(name)
        if not payer or self.model.campaign.paused:
            self.model.campaign.paused ^= True
            view.change(paused=self.model.campaign.paused)
        elif action == "pause":
            payer.paused ^= True
            change_account(view, name, paused=payer.paused)
        elif action == "delete":
            delete_account(view, name)
            del self.model.accounts[name]
        else:
            self.timeout = 60 - self.timeout
            view.change(feedback_timeout_s=self.timeout)

    @precondition(lambda self: len(self.model.decisions) > 9)
    @rule(worker=workers, budget=budgets)
    def delete_and_create_again(self, worker, budget):
        assert self.services[worker].api.delete("/campaigns/modelled").status_code == 204
        error_of(self.views[worker].try_decide(), 404)
        self.create(budget, "charge")

    @invariant()
    def books_agree(self):
        model = self.model
        view = self.views[len(model.decisions) % 2]
        status, plays = view.status(), model.plays(model.campaign)
        pending = sum(map(model.is_pending, plays))
        assert (status["round"], status["pending"], status["observations"]) == (
            self.rounds,
            pending,
            len(plays) - pending,
        )
        accounts = {account["id"]: account for account in body_of(view.api.get(f"{view.path}/accounts"))["accounts"]}
        assert accounts.keys() == model.accounts.keys()
        for name, (totals, _) in model.stored.items():
            played, told = (
                [play for play in model.decisions if play.hold and totals in play.payers],
                stored_arm(view, name),
            )
            assert (told["plays"], told["reward"]) == (len(played), model.reward(totals))
        for payer, told in [
            (model.campaign, status),
            *((model.accounts[name], told) for name, told in accounts.items()),
        ]:
            assert told["reward"] == model.reward(payer)
            for name, kind in {*payer.budgets, *((name, "budget") for name in HOLD)}:
                books = told["resources"][name] if kind == "budget" else told["resources"][name][PERIODS[kind][0]]
                assert (books["spent"], books["held"]) == (
                    float(model.spent(payer, name, kind)),
                    float(model.held(payer, name, kind)),
                )
            debts = [model.spent(payer, *key) - cap for key, cap in payer.budgets.items() if key[0] == "usd"]
            assert told["resources"]["usd"]["overdraft"] == float(max(0, *debts))

    def send(self, worker, back, reward, used, **fields):
        """Gives the play that the feedback is about, if it gets that far."""
        decision_id = self.model.decisions[-1 - back % len(self.model.decisions)].answer["decision_id"]
        given = {
            name: value
            for name, value in {"reward": reward, "consumption": used and as_json(used)}.items()
            if value is not None
        }
        self.response, self.kind = (
            self.views[worker].try_feedback(decision_id, **given, **fields),
            next(iter(fields), "report"),
        )
        decision = self.model.find(decision_id)
        if not given and "cancel" not in fields:
            return self.expect(422)
        return decision if decision and decision.hold else self.expect(409 if decision else 404)

    def expect(self, answer):
        assert (self.response.json().get("status") or self.response.status_code) == answer, self.response.text
        self.seen.add((self.kind, answer))


def test_the_ledger_agrees_with_a_plain_model(worker, other_worker, own_redis):
    own_redis.client.config_set("appendfsync", "no")
    limits = settings(
        max_examples=8,
        stateful_step_count=70,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    seen = set()

    run_state_machine_as_test(seed(4)(lambda: Books([worker, other_worker], seen)), settings=limits)

    assert seen >= {"a", "s", "sticky", "capped"}
    assert seen >= {None, "no_eligible_arm", *((kind, "applied") for kind in ("report", "event", "cancel"))}
    assert own_redis.client.keys() == []
