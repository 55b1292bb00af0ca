"""The real proxy and OpenAI's client through failures, an outage of Haversack and a restart of the gateway."""

import random
import uuid
from contextlib import ExitStack
from itertools import islice

import httpx
import openai
import pytest

from haversack_client import Client
from tests.litellm.support import Books, haversack_service, litellm_proxy, said, set_up_proxy

# The careful team reads each answer to its usage. The lean one runs out during the outage.
BUDGETS = {"team-careful": 5, "team-hasty": 5, "team-lean": 0.004}


class Team:
    def __init__(self, name, provider, draws):
        self.name, self.provider, self.draws, self.refusals = name, provider, draws, 0

    def connect(self, proxy):
        http = openai.DefaultHttpxClient(trust_env=False)
        self.api = openai.OpenAI(
            base_url=f"{proxy}/v1", api_key=f"team_id={self.name}", max_retries=0, http_client=http
        )

    def text(self):
        return (
            f"{uuid.UUID(int=self.draws.getrandbits(128)).hex} for {self.name}" + " and so on" * self.draws.randrange(9)
        )

    def chat(self, model="chat", **params):
        return self.api.chat.completions.create(model=model, messages=said(self.text()), max_tokens=100, **params)

    def messages(self, **params):
        body = {"model": "claude", "messages": said(self.text()), "max_tokens": 100, **params}
        headers = {"authorization": f"Bearer {self.api.api_key}"}
        return httpx.stream(
            "POST", f"{self.api.base_url}messages", json=body, headers=headers, trust_env=False, timeout=60
        )

    def make_ordinary_calls(self):
        api, faults = self.api, self.provider.faults
        self.chat()
        self.chat(extra_body={"extra_body": {"max_tokens": 200}})
        list(self.chat("think", stream=True))
        api.responses.create(model="responses", input=self.text())
        list(api.responses.create(model="responses", input=self.text(), stream=True))
        api.completions.create(model="text", prompt=[self.text() for _ in range(3)], max_tokens=30)
        api.embeddings.create(model="embed", input=[self.text()], encoding_format="float")
        api.post("/rerank", body={"model": "rank", "query": self.text(), "documents": ["a"]}, cast_to=object)
        api.images.generate(model="paint", prompt=self.text(), n=1)
        # Versions of LiteLLM differ on whether spaces are billed.
        api.audio.speech.create(model="speak", input=self.text().replace(" ", ","), voice="alloy").read()
        with self.messages(stream=True) as reply:
            assert b"message_stop" in reply.read()
        faults["thinker"].append(500)
        self.chat("think", extra_body={"num_retries": 0})  # falls back to a group that is not listed

    def break_off_calls(self):
        faults = self.provider.faults
        faults["thinker"].extend(["stall", "break"])
        with self.chat("think", stream=True) as stream:
            list(islice(stream, 2))
        with pytest.raises(openai.APIError, match="broke"):
            list(self.chat("think", stream=True))
        faults["large"].append("stall")
        with self.messages(stream=True) as reply:
            next(line for line in reply.iter_lines() if " word" in line)
        faults["thinker"].append("stall")
        self.chat("think", extra_body={"timeout": 0.5})  # the provider bills it, and the retry too

    def chat_while_it_may(self, calls):
        for _ in range(calls):
            try:
                self.chat("think")
            except openai.UnprocessableEntityError:
                self.refusals += 1


async def test_each_teams_books_agree_with_the_providers_bill(provider, tmp_path):
    draws, deployment = random.Random(1), provider.deployment
    careful, hasty, lean = teams = [Team(name, provider, draws) for name in BUDGETS]
    managed = [deployment("small"), deployment("large"), deployment("thinker", "think"), *provider.other_groups()]
    service_folder, proxy_folder = tmp_path / "haversack", tmp_path / "proxy"
    for folder in (service_folder, proxy_folder):
        folder.mkdir()

    def work(lean_calls):
        careful.make_ordinary_calls()
        hasty.make_ordinary_calls()
        hasty.break_off_calls()
        lean.chat_while_it_may(lean_calls)

    def start_gateway():
        proxy = gateway.enter_context(litellm_proxy(proxy_folder))
        for team in teams:
            team.connect(proxy)

    with ExitStack() as service, ExitStack() as gateway:
        url = service.enter_context(haversack_service(service_folder))
        options = {"groups": [each["model_name"] for each in managed], "budgets": BUDGETS, "url": url, "wait_s": 2}
        set_up_proxy(proxy_folder, [*managed, deployment("spare", "backup")], [{"think": ["backup"]}], **options)
        start_gateway()
        work(lean_calls=4)
        service.close()
        work(lean_calls=12)
        gateway.close()
        service.enter_context(haversack_service(service_folder, port=httpx.URL(url).port))
        start_gateway()
        work(lean_calls=4)

        with Client(url) as client:
            books = Books(client, "chat")
            for team in (careful, lean):
                await books.settle_at(team.name, provider.bill_of(team.name))
            assert await books.settled(hasty.name) == pytest.approx(provider.bill_of(hasty.name), rel=0.02)
    assert lean.refusals > 4 and provider.bill_of(lean.name) <= BUDGETS[lean.name] and provider.bill_of(None) == 0
