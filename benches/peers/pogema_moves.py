"""Compares the movement rule with POGEMA's block_both mode, on random moves.

Usage: pogema_moves.py PROGRAM, where PROGRAM is the resolver's example `moves`.
"""

import random
import subprocess
import sys

from pogema import GridConfig, pogema_v0

Cell = tuple[int, int]
Move = tuple[Cell, Cell, Cell]


def episode(seed: int) -> list[list[Move]]:
    """Each agent's cell, its target, and where POGEMA put it, for each step."""
    dice = random.Random(seed)
    config = GridConfig(
        size=12,
        density=0.15,
        num_agents=dice.randrange(2, 50),
        seed=seed,
        collision_system="block_both",
        on_target="nothing",
        max_episode_steps=1000,
    )
    env = pogema_v0(config)
    env.reset()
    grid = env.unwrapped.grid
    steps = []
    for _ in range(100):
        before = [tuple(cell) for cell in grid.get_agents_xy()]
        actions = [dice.randrange(5) for _ in before]
        env.step(actions)
        moves = []
        for (x, y), action, after in zip(before, actions, grid.get_agents_xy(), strict=True):
            dx, dy = config.MOVES[action]
            # Obstacles are the game's business: a step into one is a stay.
            target = (x, y) if grid.has_obstacle(x + dx, y + dy) else (x + dx, y + dy)
            moves.append(((x, y), target, (after[0], after[1])))
        steps.append(moves)
    return steps


def main() -> None:
    steps = [step for seed in range(100) for step in episode(seed)]
    lines = [" ".join(f"{x} {y} {u} {v}" for (x, y), (u, v), _ in step) for step in steps]
    ours = subprocess.run(
        [sys.argv[1]], input="\n".join(lines), text=True, capture_output=True, check=True
    )
    moves = blocked = differing = 0
    for step, verdicts in zip(steps, ours.stdout.split(), strict=True):
        for (cell, target, theirs), won in zip(step, verdicts, strict=True):
            moves += 1
            blocked += won == "0"
            differing += theirs != (target if won == "1" else cell)
    print(f"{moves} moves, {blocked} blocked, {differing} differ")
    sys.exit(differing > 0)


if __name__ == "__main__":
    main()
