"""An answer in the shape of each API that the mock provider speaks, whole and as a stream."""

from typing import NamedTuple


class Usage(NamedTuple):
    id: str
    model: str
    prompt: int
    words: int
    reasoning: int

    @property
    def answer(self):
        return self.words + self.reasoning

    @property
    def text(self):
        return " word" * self.words


class Events(NamedTuple):
    opening: list
    word: dict
    finish: list
    closing: list


def api_at(path):
    endings = {"chat/completions": Chat, "completions": Text, "messages": Anthropic, "responses": Responses}
    return next((api for ending, api in endings.items() if path.endswith(ending)), Gemini)()


class Chat:
    def whole(self, usage, filtered):
        choice = self._choice("message", usage.text) | {"finish_reason": "content_filter" if filtered else "stop"}
        return self._head(usage, [choice]) | self._usage(usage)

    def stream(self, usage, request):
        asked = (request.get("stream_options") or {}).get("include_usage")
        closing = [self._head(usage, []) | self._usage(usage)] if asked else []
        finish = self._head(usage, [self._choice("delta", "") | {"finish_reason": "stop"}])
        return Events([], self._head(usage, [self._choice("delta", " word")]), [finish], [*closing, "[DONE]"])

    def _choice(self, field, text):
        return {"index": 0, field: {"role": "assistant", "content": text}}

    def _head(self, usage, choices):
        return {"id": f"chatcmpl-{usage.id}", "created": 1, "model": usage.model, "choices": choices}

    def _usage(self, usage):
        tokens = {"prompt_tokens": usage.prompt, "completion_tokens": usage.answer}
        details = {"completion_tokens_details": {"reasoning_tokens": usage.reasoning}}
        return {"usage": tokens | details | {"total_tokens": usage.prompt + usage.answer}}


class Text(Chat):
    def _choice(self, field, text):
        return {"index": 0, "text": text, "logprobs": None, "finish_reason": None}

    def _head(self, usage, choices):
        return super()._head(usage, choices) | {"object": "text_completion"}


class Anthropic:
    def whole(self, usage, filtered):
        head = {"id": f"msg_{usage.id}", "type": "message", "role": "assistant", "model": usage.model}
        tokens = {"input_tokens": usage.prompt, "output_tokens": usage.answer}
        return head | {"content": [{"type": "text", "text": usage.text}], "stop_reason": "end_turn", "usage": tokens}

    def stream(self, usage, request):
        empty = self.whole(usage._replace(words=1, reasoning=0), False) | {"content": [], "stop_reason": None}
        block = {"type": "content_block_start", "index": 0, "content_block": {"type": "text", "text": ""}}
        word = {"type": "content_block_delta", "index": 0, "delta": {"type": "text_delta", "text": " word"}}
        end = {"type": "message_delta", "delta": {"stop_reason": "end_turn"}, "usage": {"output_tokens": usage.answer}}
        opening, finish = (
            [{"type": "message_start", "message": empty}, block],
            {"type": "content_block_stop", "index": 0},
        )
        return Events(opening, word, [finish], [end, {"type": "message_stop"}])


class Responses:
    def whole(self, usage, filtered):
        content = [{"type": "output_text", "text": usage.text, "annotations": []}]
        message = {"id": "msg_1", "type": "message", "role": "assistant", "status": "completed", "content": content}
        tokens = {
            "input_tokens": usage.prompt,
            "output_tokens": usage.answer,
            "total_tokens": usage.prompt + usage.answer,
        }
        head = {"id": f"resp_{usage.id}", "object": "response", "created_at": 1, "model": usage.model}
        details = {"output_tokens_details": {"reasoning_tokens": usage.reasoning}}
        return head | {"status": "completed", "output": [message], "usage": tokens | details}

    def stream(self, usage, request):
        whole, place = self.whole(usage, False), {"item_id": "msg_1", "output_index": 0, "content_index": 0}
        created = {
            "type": "response.created",
            "response": whole | {"status": "in_progress", "output": [], "usage": None},
        }
        word = {"type": "response.output_text.delta", "delta": " word", **place}
        done = {"type": "response.output_text.done", "text": usage.text, **place}
        return Events([created], word, [done], [{"type": "response.completed", "response": whole}])


class Gemini:
    def whole(self, usage, filtered):
        tokens = {"promptTokenCount": usage.prompt, "candidatesTokenCount": usage.answer}
        tokens["totalTokenCount"] = usage.prompt + usage.answer
        return self._said(usage, usage.text, finishReason="STOP") | {"usageMetadata": tokens}

    def stream(self, usage, request):
        last = self.whole(usage, False) | self._said(usage, "", finishReason="STOP")
        return Events([], self._said(usage, " word"), [], [last])

    def _said(self, usage, text, **fields):
        candidate = {"content": {"role": "model", "parts": [{"text": text}]}, **fields}
        return {"responseId": usage.id, "modelVersion": usage.model, "candidates": [candidate]}
