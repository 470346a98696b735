"""The shops and the shopper as outside code. They decide as the built-in ones do.

muster run shopper --agent-cmd "python3 shopper.py"
"""

import json
import sys
from typing import Any

Json = dict[str, Any]


def run(thread: Json) -> tuple[Json, int]:
    """Runs a thread up to its next call, migration or return, and counts its work."""
    if thread["method"] == "price":
        return {"return": [100 + (thread["agent"] * 7919 + thread["memory"][0] * 613) % 900]}, 50
    if not thread["memory"]:
        return {"return": []}, 0
    migrate, shops, items, asked, best = thread["memory"]
    if thread["result"]:
        asked, best = asked + 1, min(best, thread["result"][0])
    done = asked == shops * items
    shop, memory = shops if done else asked // items, [migrate, shops, items, asked, best]
    if migrate and shop != thread["site"]:
        return {"migrate": {"site": shop, "memory": memory}}, 10
    if done:
        return {"return": [best]}, 10
    call = {"agent": shop, "method": "price", "argument": [asked % items], "memory": memory}
    return {"call": call}, 10


def main() -> None:
    for line in sys.stdin:
        message = json.loads(line)
        if message["type"] == "hello":
            print(json.dumps({"type": "hello", "version": 1}), flush=True)
        elif message["type"] == "percepts":
            for question in message["agents"]:
                action, work = run(question["percept"])
                answer = {"id": question["id"], "action": action, "work": work}
                print(json.dumps({"type": "actions", "agents": [answer]}), flush=True)


if __name__ == "__main__":
    main()
