"""Short ways to say what a caller says."""

import uuid

ARMS = [{"id": "a", "features": [1, 0]}, {"id": "b", "features": [0, 1]}]


def campaign_settings(*, budget=100, hold=1, **given):
    """A small valid campaign, with one resource, `usd`. A setting given as None is left out."""
    settings = {
        "id": f"test-{uuid.uuid4().hex[:12]}",
        "horizon": 1000,
        "resources": {"usd": {"budget": budget, "max_consumption": hold}},
        "seed": 1,
    }
    if "features" not in given:
        settings["dimension"] = 2
    return {name: value for name, value in (settings | given).items() if value is not None}


def body_of(response, status=200):
    assert response.status_code == status, response.text
    return response.json()


def error_of(response, status):
    """The code and message of a refusal, as one text."""
    error = body_of(response, status)["error"]
    assert set(error) == {"code", "message"}
    return f"{error['code']}: {error['message']}"


class Campaign:
    """One campaign, as seen through one httpx client. Methods that start with try_ give the raw response."""

    def __init__(self, api, campaign_id):
        self.api, self.id, self.path = api, campaign_id, f"/campaigns/{campaign_id}"

    @classmethod
    def create(cls, api, **settings):
        return cls(api, body_of(api.post("/campaigns", json=campaign_settings(**settings)), 201)["id"])

    def through(self, api):
        return Campaign(api, self.id)

    def try_decide(self, arms=ARMS, **fields):
        return self.api.post("/decide", json={"campaign": self.id, "arms": arms, **fields})

    def decide(self, arms=ARMS, **fields):
        return body_of(self.try_decide(arms, **fields))

    def try_feedback(self, decision, **fields):
        decision_id = decision["decision_id"] if isinstance(decision, dict) else decision
        return self.api.post("/feedback", json={"campaign": self.id, "decision_id": decision_id, **fields})

    def feedback(self, decision, **fields):
        return body_of(self.try_feedback(decision, **fields))

    def decide_many(self, requests):
        return self._batch("/decide/batch", requests)

    def feedback_many(self, requests):
        return self._batch("/feedback/batch", requests)

    def status(self):
        return body_of(self.api.get("/status", params={"campaign": self.id}))

    def books(self, resource="usd"):
        return self.status()["resources"][resource]

    def model(self):
        return body_of(self.api.get(f"{self.path}/model"))

    def change(self, **fields):
        return body_of(self.api.patch(self.path, json=fields))

    def log(self, **query):
        return body_of(self.api.get(f"{self.path}/log", params=query))

    def _batch(self, path, requests):
        requests = [{"campaign": self.id} | request for request in requests]
        return body_of(self.api.post(path, json={"requests": requests}))["results"]
