"""The first catcher of `catch`. It grabs at the right moment, and its answer is held up.

muster run catch --agent-cmd "python3 catcher.py 0.5" --pace 10 --late void
"""

import json
import sys
import time
from typing import Any

GRABBING_DISTANCE = 2


def decide(step: int, agent: dict[str, Any], delay: float) -> dict[str, Any]:
    if "last_action" in agent:
        print(f"my grab was {agent['last_action']}", file=sys.stderr)
    distance = agent["percept"]["distance"]
    if distance == GRABBING_DISTANCE:
        time.sleep(delay)
        return {"id": agent["id"], "action": "grab"}
    if distance is not None and distance > GRABBING_DISTANCE:
        return {"id": agent["id"], "wake": step + distance - GRABBING_DISTANCE}
    return {"id": agent["id"]}


def main() -> None:
    delay = float(sys.argv[1]) if len(sys.argv) > 1 else 0.5
    for line in sys.stdin:
        message = json.loads(line)
        if message["type"] == "hello":
            print(json.dumps({"type": "hello", "version": 1}), flush=True)
        elif message["type"] == "percepts":
            answers = [decide(message["step"], agent, delay) for agent in message["agents"]]
            print(json.dumps({"type": "actions", "agents": answers}), flush=True)


if __name__ == "__main__":
    main()
