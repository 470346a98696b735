"""Puts a game's percepts in words, and turns a model's replies into the game's actions.

To play another game, add a function to GAMES.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from endpoint import Json


class IllegalReplyError(Exception):
    """The model's reply is no legal action."""


@dataclass
class Prompt:
    """A question whose reply is a JSON object with the one key `answer`."""

    question: str
    answer_schema: Json
    # Makes the action of an answer. It may fail in any way on one that is not in the schema.
    act: Callable[[Any], Any]

    @property
    def text(self) -> str:
        return f"{self.question}\nReply only with JSON in this schema: {json.dumps(self.schema)}"

    @property
    def schema(self) -> Json:
        return {
            "type": "object",
            "properties": {"answer": self.answer_schema},
            "required": ["answer"],
            "additionalProperties": False,
        }

    def action_of(self, reply: str) -> Any:
        # Models put their thoughts before the object, and fences around it.
        rest = reply.rpartition("</think>")[2]
        try:
            found, _ = json.JSONDecoder().raw_decode(rest, rest.index("{"))
            return self.act(found["answer"])
        except (ValueError, LookupError, TypeError, RecursionError):
            raise IllegalReplyError from None


def choice(question: str, actions: Json) -> Prompt:
    # A model that is not held to the schema may leave the quotes off a number.
    return Prompt(
        question, {"type": "string", "enum": list(actions)}, lambda answer: actions[str(answer)]
    )


COMMANDS: Json = {
    "north": {"step": 0},
    "east": {"step": 1},
    "south": {"step": 2},
    "west": {"step": 3},
    "pick_up": "pick_up",
    "drop": "drop",
    "refuel": "refuel",
}
LONGEST_PLAN = 20


def tileworld(problem: Json, hello: Json) -> Prompt:
    def mark(thing: Json | str | None) -> str:
        if isinstance(thing, dict):
            return "T" if "tile" in thing else "H"
        return "F" if thing == "station" else "."

    def act(plan: Any) -> list[Any]:
        if not isinstance(plan, list) or len(plan) > LONGEST_PLAN:
            raise ValueError
        return [COMMANDS[word] for word in plan]

    marks = {(cell["x"], cell["y"]): mark(thing) for cell, thing in problem["cells"]}
    body, reach = problem["body"], hello["rules"]["scan_range"]
    x, y = body["cell"]["x"], body["cell"]["y"]
    columns = range(max(x - reach, 0), min(x + reach + 1, hello["width"]))
    rows = range(max(y - reach, 0), min(y + reach + 1, hello["height"]))
    picture = "\n".join(
        " ".join("@" if (u, v) == (x, y) else marks.get((u, v), "#") for u in columns) for v in rows
    )
    question = (
        "You score by carrying tiles to holes. This is what you see, with north at the top. You "
        f"are @, T is a tile, H a hole, F fuel and # a wall.\n{picture}\nYou stand on "
        f"{marks.get((x, y), '.')}, have fuel for {body['fuel']} moves, and carry "
        f"{'nothing' if body['carrying'] is None else 'a tile'}. Move onto a tile and pick_up, "
        "then move onto a hole and drop. What is your plan?"
    )
    words = {"type": "string", "enum": list(COMMANDS)}
    return Prompt(question, {"type": "array", "items": words, "maxItems": LONGEST_PLAN}, act)


PRICES = range(40, 131, 10)


def market(turn: Json, hello: Json) -> Prompt | None:
    """The model sets prices and chooses deals. The game's own handler keeps the books."""
    firm, duty, steps = turn["state"], turn.get("duty"), hello["rules"].get("reply_within")
    deadline = [] if steps is None else [{"reply_within": steps}]
    who = (
        f"You are a {firm['tier']} in a supply chain, with {firm['stock']} units in stock. You "
        f"expect to need {firm['forecast']} a period, and the going price is {firm['going_price']}."
    )
    if turn["turn"] == "called" and turn["content"]["want"] <= firm["stock"]:
        bids: Json = {
            str(price): [*deadline, {"bid": {"duty": duty, "content": {"price": price}}}]
            for price in PRICES
        }
        question = f"{who} A buyer wants {turn['content']['want']} units, and takes the best bid."
        return choice(
            f"{question} What price do you bid?", {**bids, "no bid": [{"refuse": {"duty": duty}}]}
        )
    if turn["turn"] == "bids" and turn["bids"]:

        def award(winner: int | None) -> list[Json]:
            acts: list[Json] = [*deadline]
            for bid in turn["bids"]:
                if bid["duty"] == winner:
                    order = {"want": firm["forecast"]}
                    acts.append({"accept": {"duty": bid["duty"], "content": order}})
                else:
                    acts.append({"reject": {"duty": bid["duty"]}})
            return acts

        awards = {
            f"firm {bid['from']} at {bid['content']['price']}": award(bid["duty"])
            for bid in turn["bids"]
        }
        return choice(f"{who} Which bid do you take?", {**awards, "none": award(None)})
    if turn["turn"] == "proposed":
        answers = {
            "yes": [{"accept": {"duty": duty, "content": turn["content"]}}],
            "no": [{"reject": {"duty": duty}}],
        }
        return choice(f"{who} Do you take a cheap lot of {turn['content']['want']}?", answers)
    return None


# A function returns None to leave a turn to the game's own handler.
GAMES: dict[str, Callable[[Json, Json], Prompt | None]] = {"tileworld": tileworld, "market": market}
