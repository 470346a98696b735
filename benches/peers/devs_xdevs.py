"""Runs the cases of `muster bench devs` on xdevs: CASES RESULTS REPEATS.

benches/src/devs/models.rs has the twins of its atomic models, and says what a checksum is.
"""

import json
import math
import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from xdevs.examples.devstone.devstone import DEVStone
from xdevs.models import Atomic, Coupled, Port
from xdevs.sim import Coordinator, SimulationClock

Json = dict[str, Any]

MODULUS = 1_000_000_007
INTERNAL, EXTERNAL, CONFLUENT = 1, 2, 3


def fold(checksum: int, words: Iterable[float]) -> int:
    for word in words:
        checksum = (checksum * 1_000_003 + int(word) + 1) % MODULUS
    return checksum


def external_words(now: float, elapsed: float, ports: list[Any]) -> list[float]:
    words = [EXTERNAL, now, elapsed]
    for port in ports:
        bag = sorted(port.values)
        words += [len(bag), *bag]
    return words


class Rambler(Atomic):  # type: ignore[misc]
    def __init__(self, node: Json, clock: Any) -> None:
        super().__init__(node["name"])
        self.clock = clock
        self.checksum: int = node["checksum"]
        self.instants: int = node["instants"]
        self.sigma: float = node["sigma"]

    def initialize(self) -> None:
        """It is ready as it was built."""

    def exit(self) -> None:
        """It holds nothing."""

    def reschedule(self) -> None:
        draw = self.checksum % 16
        if draw == 0:
            self.sigma = math.inf
        elif draw <= 3 and self.instants > 0:
            self.instants -= 1
            self.sigma = 0
        else:
            self.sigma = 1 + draw % 4

    def lambdaf(self) -> None:
        for number in range(self.checksum % 4):
            self.out_ports[number % 2].add(self.checksum % 100 + number)

    def deltint(self) -> None:
        self.checksum = fold(self.checksum, [INTERNAL, self.clock.time])
        self.reschedule()

    def deltext(self, e: float) -> None:
        self.checksum = fold(self.checksum, external_words(self.clock.time, e, self.in_ports))
        if self.sigma < math.inf and self.checksum % 3 == 0:
            self.continuef(e)
        else:
            self.reschedule()


def build(case: Json, clock: Any) -> Any:
    if "devstone" in case:
        return DEVStone("root", case["devstone"], case["size"], case["size"], 0, 0)
    models: list[Any] = []
    for node in case["network"]["nodes"]:
        model = Rambler(node, clock) if node["kind"] == "rambler" else Coupled(f"{len(models)}")
        for number in range(2):
            model.add_in_port(Port(int, f"in {number}"))
            model.add_out_port(Port(int, f"out {number}"))
        if models:
            models[node["parent"]].add_component(model)
        models.append(model)
    for coupling in case["network"]["couplings"]:
        within = models[coupling["within"]]
        source, target = models[coupling["from"]["node"]], models[coupling["to"]["node"]]
        starts = source.in_ports if source is within else source.out_ports
        ends = target.out_ports if target is within else target.in_ports
        within.add_coupling(starts[coupling["from"]["port"]], ends[coupling["to"]["port"]])
    return models[0]


def atomic_models(model: Any) -> Iterator[Any]:
    if isinstance(model, Atomic):
        yield model
    else:
        for component in model.components:
            yield from atomic_models(component)


def watch(stone: Any, clock: Any) -> None:
    """Gives one of xdevs's own models a checksum, and leaves its transitions as they are."""
    stone.checksum = 0
    internal, external, confluent = stone.deltint, stone.deltext, stone.deltcon

    def deltint() -> None:
        stone.checksum = fold(stone.checksum, [INTERNAL, clock.time])
        internal()

    def deltext(e: float) -> None:
        stone.checksum = fold(stone.checksum, external_words(clock.time, e, stone.in_ports))
        external(e)

    def deltcon() -> None:
        stone.checksum = fold(stone.checksum, [CONFLUENT])
        confluent()

    stone.deltint, stone.deltext, stone.deltcon = deltint, deltext, deltcon


def simulate(root: Any, clock: Any, ticks: int, *, flatten: bool) -> float:
    """Runs through the last tick, and returns the seconds that it took."""
    coordinator = Coordinator(root, clock, flatten=flatten)
    coordinator.initialize()
    began = time.perf_counter()
    coordinator.simulate_time(ticks + 0.5 - coordinator.time_next)
    return time.perf_counter() - began


def checksums(case: Json) -> dict[str, int]:
    clock = SimulationClock()
    root = build(case, clock)
    models = list(atomic_models(root))
    if "devstone" in case:
        for stone in models:
            watch(stone, clock)
    simulate(root, clock, case["ticks"], flatten=False)
    return {model.name: model.checksum for model in models}


def seconds(case: Json) -> float:
    """DEVStone is timed unwatched, with and without its hierarchy, and the faster counts."""
    times = []
    for flatten in [False, True] if "devstone" in case else [False]:
        clock = SimulationClock()
        times.append(simulate(build(case, clock), clock, case["ticks"], flatten=flatten))
    return min(times)


def main() -> None:
    sys.setrecursionlimit(10_000)
    cases, repeats = json.loads(Path(sys.argv[1]).read_text()), int(sys.argv[3])
    results = [
        {"checksums": checksums(case), "seconds": [seconds(case) for _ in range(repeats)]}
        for case in cases
    ]
    Path(sys.argv[2]).write_text(json.dumps(results))


if __name__ == "__main__":
    main()
