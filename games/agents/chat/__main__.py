"""Has a language model play Tileworld or the market, through any chat-completions endpoint.

muster run tileworld --agent-timeout 600 --agent-cmd "python3 chat --url URL --model NAME"

The endpoint's key, if it needs one, is read from the environment variable OPENAI_API_KEY.
"""

import argparse
import json
import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import prompts
from endpoint import Budget, Endpoint, Json, NoAnswerError, StopError

CAVEAT = "a language model decides, and may answer otherwise the next time"


def read_flags() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="chat", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--url", required=True, help="the API's base, such as http://127.0.0.1:8080/v1")
    add("--model", required=True, help="the model's name at that endpoint")
    add("--budget", type=int, default=200_000, help="the tokens of the whole run (200000)")
    add("--in-flight", type=int, default=16, help="the requests at once, on each gateway (16)")
    add("--max-tokens", type=int, default=256, help="the longest reply (256)")
    add("--retries", type=int, default=5, help="how often a failed request is repeated (5)")
    add("--timeout", type=float, default=120, help="the seconds that a server may be silent (120)")
    add("--extra", type=json.loads, default={}, help="JSON to add to requests; null drops a key")
    flags = parser.parse_args()
    if min(flags.budget, flags.in_flight, flags.max_tokens, flags.retries + 1) < 1:
        parser.error("--budget, --in-flight and --max-tokens are at least 1, --retries at least 0")
    if not isinstance(flags.extra, dict):
        parser.error("--extra is a JSON object")
    if flags.extra.keys() & {"max_tokens", "max_completion_tokens", "n"}:
        parser.error("--extra may not change what a request can cost; use --max-tokens")
    return flags


class Player:
    """Answers one gateway's questions, each on a thread of the pool."""

    def __init__(self, flags: argparse.Namespace, hello: Json) -> None:
        if hello["game"] not in prompts.GAMES:
            raise StopError(f"it plays {' and '.join(prompts.GAMES)}, and not {hello['game']}")
        self.hello = hello
        self.budget = Budget(flags.budget // hello.get("gateways", 1))
        self.endpoint = Endpoint(flags, self.budget)
        self.pool = ThreadPoolExecutor(flags.in_flight)
        self.cancellations: dict[int, threading.Event] = {}

    def ask(self, question: Json) -> None:
        prompt = prompts.GAMES[self.hello["game"]](question["percept"], self.hello)
        if prompt is None:
            write({"type": "actions", "agents": [{"id": question["id"], "action": "builtin"}]})
            return
        cancelled = self.cancellations[question["id"]] = threading.Event()
        self.pool.submit(self.answer, question["id"], prompt, cancelled)

    def cancel(self, question: Json) -> None:
        if cancelled := self.cancellations.get(question["id"]):
            cancelled.set()

    def answer(self, number: int, prompt: prompts.Prompt, cancelled: threading.Event) -> None:
        answer: Json = {"id": number}
        try:
            text, answer["work"] = self.endpoint.complete(prompt.text, prompt.schema, cancelled)
            answer["action"] = prompt.action_of(text)
        except NoAnswerError as fault:
            answer["fault"] = str(fault)
        except prompts.IllegalReplyError:
            hint = "" if text else "; a model that reasons may need more --max-tokens"
            answer["fault"] = f"the model replied {self.endpoint.hide_key(text)[:200]!r}{hint}"
        # The pool would swallow any other error, and the run would wait in vain.
        except Exception as reason:  # noqa: BLE001
            write({"type": "stop", "why": str(reason)})
            return
        del self.cancellations[number]
        write({"type": "actions", "agents": [answer]})


OUTPUT = threading.Lock()


def write(line: dict[str, Any]) -> None:
    with OUTPUT:
        print(json.dumps(line), flush=True)


def main() -> None:
    flags = read_flags()
    try:
        player = Player(flags, json.loads(sys.stdin.readline()))
    except StopError as reason:
        write({"type": "stop", "why": str(reason)})
        return
    write({"type": "hello", "version": 1, "caveat": CAVEAT})
    for line in sys.stdin:
        message = json.loads(line)
        for question in message.get("agents", []):
            if message["type"] == "percepts":
                player.ask(question)
            elif message["type"] == "cancel":
                player.cancel(question)
    print(f"it used {player.budget.spent} tokens", file=sys.stderr, flush=True)
    # Nobody waits for the requests that are still in flight.
    os._exit(0)


if __name__ == "__main__":
    main()
