"""A minesweeper soldier that decides as the built-in one does, and so gives the same digest.

muster run minesweeper --agent-cmd "python3 soldier.py"
"""

import json
import sys
from typing import Any

Json = dict[str, Any]


def decide(agent: Json) -> Json:
    """Neighbours are bit masks: bit 0 is north, and the rest follow clockwise."""
    percept, roll = agent["percept"], agent["roll"]
    if percept["can_drop"]:
        return {"id": agent["id"], "action": "drop"}
    if percept["mine"] and not percept["carrying"]:
        return {"id": agent["id"], "action": {"pick_up": percept["mine"]}}
    ways = percept["outward"] or percept["empty"]
    if not ways:
        return {"id": agent["id"], "action": "wait"}
    turns = percept["carrying"] or percept["lost_to"] is not None or roll % 4 == 0
    heading = roll // 4 % 8 if turns else agent.get("memory", 0)
    while not ways >> heading & 1:
        heading = (heading + 1) % 8
    # Memory goes back to Muster, so that it follows the soldier from gateway to gateway.
    return {"id": agent["id"], "action": {"step": heading}, "memory": heading}


def main() -> None:
    for line in sys.stdin:
        message = json.loads(line)
        if message["type"] == "hello":
            print(json.dumps({"type": "hello", "version": 1}), flush=True)
        elif message["type"] == "percepts":
            answers = [decide(agent) for agent in message["agents"]]
            print(json.dumps({"type": "actions", "agents": answers}), flush=True)


if __name__ == "__main__":
    main()
