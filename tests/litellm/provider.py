"""A provider on loopback that speaks several APIs, fails on request, and keeps its own bill."""

import json
import re
import threading
import uuid
from collections import defaultdict, deque
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from tests.litellm import replies

# Dollars for a token of the prompt and of the answer.
PRICES = {
    "small": (1e-7, 4e-7),
    "large": (2e-6, 8e-6),
    "spare": (1e-6, 1e-6),
    "free": (0.0, 0.0),
    "thinker": (1e-6, 4e-6),
}
IMAGE_USD, CHARACTER_USD, QUERY_USD = 0.004, 1.5e-5, 0.002
# The tokens of "Hello there", of an answer, and of the reasoning that the thinker does not show.
PROMPT_TOKENS, WORDS, REASONING = 12, 30, 60
WORDS_BEFORE_A_FAULT = 5


def price(model, prompt_tokens=PROMPT_TOKENS, answer_tokens=WORDS):
    return prompt_tokens * PRICES[model][0] + answer_tokens * PRICES[model][1]


class Item(NamedTuple):
    """A line of the bill. The team is the one that the prompt names, such as team-a."""

    model: str
    usd: float
    team: str | None


class Provider(ThreadingHTTPServer):
    """A call meets the next of its model's `faults`: a status, "filter", "break", "break at once", "stall" or "linger".

    A call that stalls is billed for what was written. One that lingers sends its usage only after `resume`.
    """

    request_queue_size = 256

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.resume = threading.Event()
        self.reset()
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def reset(self):
        self.resume.set()
        self.faults, self.calls, self.items, self.resume = defaultdict(deque), [], [], threading.Event()
        self.without_tools = set()

    @property
    def answered(self):
        return [item.model for item in self.items]

    @property
    def bill(self):
        return sum(item.usd for item in self.items)

    def bill_of(self, team):
        return sum(item.usd for item in self.items if item.team == team)

    def deployment(self, model, group="chat", info=None, api="hosted_vllm", **params):
        prices = dict(zip(("input_cost_per_token", "output_cost_per_token"), PRICES.get(model, ()), strict=False))
        own = {"model": f"{api}/{model}", "api_base": self.url, "api_key": "none", **prices, **params}
        return {"model_name": group, "litellm_params": own, "model_info": {"max_output_tokens": 100, **(info or {})}}

    def other_groups(self):
        """A group for each API that is not OpenAI's chat."""
        return [
            self.deployment("large", "claude", api="anthropic"),
            self.deployment("large", "responses", api="openai"),
            self.deployment("large", "gemini", api="gemini"),
            self.deployment("large", "text", api="text-completion-openai"),
            self.deployment("spare", "embed", {"mode": "embedding"}, "openai"),
            self.deployment("ranker", "rank", {"mode": "rerank"}, "cohere", input_cost_per_query=QUERY_USD),
            self.deployment("painter", "paint", {"mode": "image_generation"}, "openai", input_cost_per_image=IMAGE_USD),
            self.deployment("tts-1", "speak", api="openai"),
        ]

    def handle_error(self, *_):
        """Callers hang up on purpose."""


def _texts(value):
    if isinstance(value, dict):
        return _texts([value.get(name) for name in ("content", "text", "parts")])
    return [value] if isinstance(value, str) else [text for item in value or () for text in _texts(item)]


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_POST(self):
        provider, request = self.server, json.loads(self.rfile.read(int(self.headers["content-length"])))
        model = self.model = request.get("model") or re.search(r"models/(\w+)", self.path)[1]
        texts = _texts([request.get(name) for name in ("messages", "contents", "input", "prompt", "query")])
        self.team, self.items = next(iter(re.findall(r"team-[a-z]+", " ".join(texts))), None), provider.items
        provider.calls.append(model)
        fault = provider.faults[model].popleft() if provider.faults[model] else None
        if request.get("tools") and model in provider.without_tools:
            fault = 400
        if isinstance(fault, int):
            return self._whole({"error": {"message": "not now", "type": "server_error"}}, fault)
        prompt_tokens = sum(9 + len(text) // 3 for text in texts)
        if self._serves_without_text(request, texts, prompt_tokens):
            return None
        answers = len(texts) if "prompt" in request else 1
        reasoning = REASONING * (model == "thinker")
        usage = replies.Usage(uuid.uuid4().hex, model, prompt_tokens, answers * WORDS, reasoning)
        api, resume = replies.api_at(self.path), provider.resume
        if request.get("stream") or "stream" in self.path:
            return self._stream(api.stream(usage, request), usage, fault, resume)
        self._bill(price(model, prompt_tokens, usage.answer))
        return resume.wait(60) if fault == "stall" else self._whole(api.whole(usage, fault == "filter"))

    def _serves_without_text(self, request, texts, tokens):
        if self.path.endswith("embeddings"):
            data = [{"object": "embedding", "index": n, "embedding": [0.5]} for n in range(len(texts))]
            usage = {"prompt_tokens": tokens, "total_tokens": tokens}
            usd, body = (
                price(self.model, tokens, 0),
                {"object": "list", "model": self.model, "data": data, "usage": usage},
            )
        elif self.path.endswith("rerank"):
            queries = -(-len(request["documents"]) // 100)
            meta, results = {"billed_units": {"search_units": queries}}, [{"index": 0, "relevance_score": 1}]
            usd, body = queries * QUERY_USD, {"id": uuid.uuid4().hex, "results": results, "meta": meta}
        elif self.path.endswith("generations"):
            usd, body = request["n"] * IMAGE_USD, {"created": 1, "data": [{"b64_json": "AA=="}] * request["n"]}
        elif self.path.endswith("speech"):
            usd, body = len(request["input"]) * CHARACTER_USD, "sound"
        else:
            return False
        self._bill(usd)
        self._whole(body)
        return True

    def _bill(self, usd):
        self.items.append(Item(self.model, usd, self.team))

    def _whole(self, body, status=200):
        content = json.dumps(body).encode()
        self._begin(status, {"content-type": "application/json", "content-length": len(content)})
        self.wfile.write(content)

    def _stream(self, events, usage, fault, resume):
        self._begin(200, {"content-type": "text/event-stream", "transfer-encoding": "chunked", "connection": "close"})
        broke = {"error": {"message": "broke", "type": "server_error", "code": 500}}
        if fault == "break at once":
            return self._send([broke])
        words = WORDS_BEFORE_A_FAULT if fault in ("break", "stall") else usage.words
        self._bill(price(self.model, usage.prompt, words + usage.reasoning))
        self._send([*events.opening, *[events.word] * words])
        if fault in ("break", "stall"):
            return self._send([broke]) if fault == "break" else resume.wait(60)
        self._send(events.finish)
        if fault == "linger":
            resume.wait(60)
        self._send(events.closing)
        return self.wfile.write(b"0\r\n\r\n")

    def _begin(self, status, headers):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()

    def _send(self, events):
        for data in events:
            name = f"event: {data['type']}\n" if isinstance(data, dict) and "type" in data else ""
            line = f"{name}data: {data if isinstance(data, str) else json.dumps(data)}\n\n".encode()
            self.wfile.write(b"%x\r\n%b\r\n" % (len(line), line))

    def log_message(self, *_):
        pass
