"""The reminder program of `reminder`. It lives by the virtual clock, so its day takes seconds.

muster run reminder --agent-cmd "python3 reminder.py" --pace 480
"""

import json
import sys
from typing import Any

DAY = 24 * 60
PLAN = [6 * 60 + 30, 8 * 60, 12 * 60, 14 * 60, 18 * 60, 20 * 60]
PATIENCE = 20


def send(message: dict[str, Any]) -> None:
    print(json.dumps(message), flush=True)


def now() -> int:
    """The minute on the virtual clock. While its one agent thinks, no percept can come between."""
    send({"type": "clock"})
    return int(json.loads(sys.stdin.readline())["step"])


def decide(agent: dict[str, Any]) -> dict[str, Any]:
    minute = now()
    overdue = any(minute >= chore["due"] + PATIENCE for _, chore in agent["percept"]["chores"])
    midnight = minute - minute % DAY
    checks = [midnight + day + due + PATIENCE for day in (0, DAY) for due in PLAN]
    wake = min(check for check in checks if check > minute)
    return {"id": agent["id"], "action": "remind" if overdue else None, "wake": wake}


def main() -> None:
    while line := sys.stdin.readline():
        message = json.loads(line)
        if message["type"] == "hello":
            send({"type": "hello", "version": 1})
        elif message["type"] == "percepts":
            send({"type": "actions", "agents": [decide(agent) for agent in message["agents"]]})


if __name__ == "__main__":
    main()
