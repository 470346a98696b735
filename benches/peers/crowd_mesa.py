"""A plain Mesa model of sensing and contested moves, at 10% density.

Usage: crowd_mesa.py AGENTS STEPS. Prints agent-steps a second.
"""

import math
import sys
import time
from collections import defaultdict

import mesa

Cell = tuple[int, int]


class Soldier(mesa.Agent):  # type: ignore[misc]
    """Looks at its eight neighbours, and claims an empty one."""

    def __init__(self, model: "Field") -> None:
        super().__init__(model)
        self.priority = self.random.randrange(4)

    def claim(self) -> None:
        grid = self.model.grid
        around = grid.get_neighborhood(self.pos, moore=True)
        empty = [cell for cell in around if grid.is_cell_empty(cell)]
        if empty:
            self.model.claims[self.random.choice(empty)].append(self)


class Field(mesa.Model):  # type: ignore[misc]
    """Moves the highest priority, and then the highest id, into each claimed cell."""

    def __init__(self, agents: int) -> None:
        super().__init__(seed=1)
        side = math.ceil(math.sqrt(agents * 10))
        self.grid = mesa.space.SingleGrid(side, side, torus=False)
        self.claims: defaultdict[Cell, list[Soldier]] = defaultdict(list)
        for place in self.random.sample(range(side * side), agents):
            self.grid.place_agent(Soldier(self), divmod(place, side))

    def step(self) -> None:
        self.claims.clear()
        self.agents.do("claim")
        for cell, rivals in self.claims.items():
            winner = max(rivals, key=lambda rival: (rival.priority, rival.unique_id))
            self.grid.move_agent(winner, cell)


def main() -> None:
    agents, steps = int(sys.argv[1]), int(sys.argv[2])
    field = Field(agents)
    # Mesa caches neighbourhoods as they are first asked for.
    for _ in range(steps // 2):
        field.step()
    began = time.perf_counter()
    for _ in range(steps):
        field.step()
    seconds = time.perf_counter() - began
    if len({soldier.pos for soldier in field.agents}) != agents:
        sys.exit("two soldiers share a cell")
    print(agents * steps / seconds)


if __name__ == "__main__":
    main()
