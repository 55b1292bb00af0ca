"""What people really send, and what they should not."""

import json
import socket

import pytest

from haversack.schema import limits
from tests.support.campaigns import ARMS, Campaign, body_of, campaign_settings, error_of

BAD_NUMBERS = ["NaN", "Infinity", "-Infinity", "1e308", "1e999", '"0.5"', "true", "null"]


def spliced(body, number):
    return json.dumps(body).replace('"?"', number)


def state(campaign):
    return campaign.status(), campaign.model()


@pytest.mark.parametrize("number", BAD_NUMBERS)
def test_a_bad_number_is_named_and_changes_nothing(api, new_campaign, number):
    campaign = new_campaign()
    named = new_campaign(features={"context": {"age": "number"}}, arms=["a"])
    report = {"campaign": campaign.id, "decision_id": campaign.decide()["decision_id"]}
    before = state(campaign)
    calls = [
        ("/decide", {"campaign": campaign.id, "arms": [{"id": "NaN", "features": [0, "?"]}]}, "arms[0].features[1]"),
        ("/feedback", report | {"reward": "?", "consumption": {"usd": 1}}, "reward"),
        ("/feedback", report | {"reward": 1, "consumption": {"usd": "?"}}, "consumption.usd"),
        ("/campaigns", campaign_settings(hold="?"), "max_consumption"),
    ]
    if number != "null":  # which is a missing value there
        calls.append(("/campaigns", campaign_settings(budget="?"), "resources.usd.budget"))
        calls.append(("/decide", {"campaign": named.id, "context": {"age": "?"}}, "context.age"))
    for path, body, field in calls:
        assert field in error_of(api.post(path, content=spliced(body, number)), 422)
        if path != "/campaigns":
            batch = api.post(f"{path}/batch", content=spliced({"requests": [body]}, number))
            assert field in body_of(batch)["results"][0]["error"]["message"]
    assert state(campaign) == before


def test_extreme_but_valid_numbers_leave_a_working_campaign(new_campaign):
    campaign = new_campaign(budget=1e15, hold=1e9, allow_skip=False)
    for size in (0, 1e-300, 1e30, -1e30, 1) * 10:
        decision = campaign.decide([{"id": "a", "features": [size, 0]}, {"id": "b", "features": [0, size]}])
        assert campaign.feedback(decision, reward=size, consumption={"usd": 1e-300})["status"] == "applied"
    assert None not in campaign.model()["reward_weights"]
    assert campaign.books()["price"] >= 0


@pytest.mark.parametrize("content_type", [None, "application/x-www-form-urlencoded", "text/plain; charset=utf-8"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_is_read_whatever_its_label_or_byte_order_mark(api, content_type, encoding):
    def post(path, body):
        headers = {"Content-Type": content_type} if content_type else {}
        return api.post(path, content=json.dumps(body, ensure_ascii=False).encode(encoding), headers=headers)

    settings = campaign_settings(horizon=1e5)
    body_of(post("/campaigns", settings), 201)
    assert body_of(post("/decide", {"campaign": settings["id"], "arms": [ARMS[0] | {"id": "é"}]}))["arm"] == "é"


@pytest.mark.parametrize("name", [7, 2**64 - 1, "広告", "إعلان", "🎒", "{a} b\r\n*1", "<b>\0", "'\"\\"])
def test_ids_and_names_stay_what_they_are(api, name):
    text = str(name)
    campaign = Campaign.create(api, resources={text: {"budget": 5, "max_consumption": 1}})
    decision = campaign.decide([{"id": name, "features": [1, 0]}], decision_id=name)
    assert (decision["arm"], decision["decision_id"]) == (text, text)
    assert campaign.decide([{"id": text, "features": [1, 0]}], decision_id=text) == decision
    assert campaign.feedback(name, reward=1, consumption={text: 1})["status"] == "applied"
    assert campaign.books(text)["spent"] == 1
    assert campaign.log()["entries"][0]["decision_id"] == text


def test_a_campaign_may_have_an_integer_id(api):
    assert Campaign.create(api, id=4711).id == "4711"
    assert body_of(api.post("/decide", json={"campaign": 4711, "arms": ARMS}))["round"] == 1


@pytest.mark.parametrize("path", ["/decide", "/feedback/batch", "/campaigns"])
@pytest.mark.parametrize(
    ("body", "statuses"),
    [
        (b"{", [400]),
        (b"campaign=a&arms=b", [400]),
        (b'{"campaign": "\xff"}', [400, 422]),
        (b'{"id": "\\ud800", "\\ud800": 1}', [400, 422]),
        (b"", [400]),
        (b"[]", [422]),
        (b'{"campaign": ' + b"9" * 5000 + b"}", [400, 422]),
        (b"[" * 100_000, [422]),
        (b'{"requests": [{"consumption": {"usd": ' + b"[" * 100_000, [422]),
    ],
    ids=lambda value: str(value)[:30],
)
def test_an_unreadable_body_gets_the_error_shape(api, path, body, statuses):
    response = api.post(path, content=body)
    assert response.status_code in statuses
    assert len(error_of(response, response.status_code)) < 1000


def test_unknown_routes_and_methods_get_the_error_shape(api):
    assert "unknown_route" in error_of(api.get("/nowhere"), 404)
    assert "method_not_allowed" in error_of(api.delete("/status"), 405)
    assert "method_not_allowed" in error_of(api.get("/decide"), 405)
    assert "limit" in error_of(api.get("/status", params={"limit": 0}), 422)


def test_every_route_refuses_an_unknown_or_repeated_query_parameter(api, new_campaign):
    campaign = new_campaign()
    for template, operations in body_of(api.get("/openapi.json"))["paths"].items():
        path = template.format(id=campaign.id, account="acme", arm="ad-17")
        for method, operation in operations.items() if not path.startswith("/keys") else ():  # it has none here
            assert "unknown query parameter 'acount'" in error_of(api.request(method, f"{path}?acount=x", json={}), 422)
            for name in [each["name"] for each in operation.get("parameters", []) if each["in"] == "query"]:
                assert f"'{name}' is given twice" in error_of(
                    api.request(method, f"{path}?{name}=1&{name}=2", json={}), 422
                )
    assert campaign.status()["round"] == 0
    assert api.get("/dashboard?utm_source=chat").status_code == 200


def test_a_key_given_twice_is_refused_and_changes_nothing(api, new_campaign):
    def twice(body, key):
        return json.dumps(body).replace(f'"{key}":', f'"{key}": 7, "{key}":', 1)

    campaign = new_campaign()
    report = {"campaign": campaign.id, "decision_id": campaign.decide()["decision_id"], "consumption": {"usd": 1}}
    before = state(campaign)
    for method, path, body, key in [
        ("POST", "/campaigns", campaign_settings(), "budget"),
        ("PATCH", campaign.path, {"horizon": 5000}, "horizon"),
        ("POST", f"{campaign.path}/accounts", {"accounts": [{"id": "acme"}]}, "id"),
        ("POST", "/feedback", report, "usd"),
    ]:
        assert f"'{key}' is given twice" in error_of(api.request(method, path, content=twice(body, key)), 422)
    assert "twice" in error_of(api.post("/feedback/batch", content='{"requests": [], "requests": []}'), 422)
    assert state(campaign) == before

    results = body_of(api.post("/feedback/batch", content=twice({"requests": [report] * 2}, "usd")))["results"]
    assert ("twice" in results[0]["error"]["message"], results[1]) == (True, {"status": "applied"})


def test_the_stated_limits_work_and_one_more_is_refused(new_campaign):
    def arms(count, dimension):
        return [{"id": arm, "features": [arm % 7] * dimension} for arm in range(count)]

    many_arms = new_campaign(horizon=5000)
    assert many_arms.decide(arms(limits.MAX_ARMS, 2))["arm"] is not None
    assert "arms" in error_of(many_arms.try_decide(arms(limits.MAX_ARMS + 1, 2)), 422)

    batched = new_campaign(horizon=5000, policy={"name": "paper", "z": 0})
    requests = [{"campaign": batched.id, "arms": ARMS}] * limits.MAX_BATCH
    assert batched.decide_many(requests)[-1]["round"] == limits.MAX_BATCH
    assert "requests" in error_of(batched.api.post("/decide/batch", json={"requests": requests + requests[:1]}), 422)

    resources = {f"r{j}": {"budget": 10, "max_consumption": 1} for j in range(limits.MAX_RESOURCES)}
    large = new_campaign(dimension=limits.MAX_FEATURES, resources=resources)
    large.feedback(large.decide(arms(3, limits.MAX_FEATURES)), reward=1, consumption=dict.fromkeys(resources, 0.5))
    assert large.books("r63")["spent"] == 0.5


@pytest.mark.parametrize(
    ("path", "limit"), [("/decide", limits.MAX_BODY_BYTES), ("/campaigns", limits.MAX_SETTINGS_BYTES)]
)
def test_a_chunked_body_is_cut_off_at_the_limit(api, path, limit):
    chunks = (b" " * 65_536 for _ in range(limit // 65_536 + 1))
    assert "body_too_large" in error_of(api.post(path, content=chunks), 413)


def test_a_declared_size_is_refused_before_the_body_is_sent(service):
    with socket.create_connection(("127.0.0.1", service.port), timeout=30) as connection:
        connection.sendall(b"POST /decide HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9000000000\r\n\r\n")
        assert connection.recv(100).startswith(b"HTTP/1.1 413")
