"""Compares the outcomes of Muster's standard models with those of Mesa 3.2.0's.

Usage: models_mesa.py MUSTER COMPARISON SVG. COMPARISON is a checkout of
JuliaDynamics/ABMFrameworksComparison. It prints a table for each figure, and plots them all.

A *variant* is Mesa's model with some of Muster's rules in place of its own. Each has the changes
of the one before it and one more, so that the tables show how much each difference matters.
"""

import csv
import importlib
import math
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

SEEDS = range(1, 101)
REGROWTH = 20
WANTED = 3

# The figures of one step, by name.
Figures = dict[str, float]
# One figure, with a row for each seed and a column for each step from 1.
Samples = Any


class Pasture(IntEnum):
    """The variants of Wolf-Sheep."""

    MESA = 0
    FIRST_ENERGY_FROM_1 = 1
    REGROWTH_A_STEP_SOONER = 2
    FIRST_GRASS_A_STEP_LATER = 3
    ALL_EAT_BEFORE_ANY_BREED_OR_STARVE = 4
    WOLVES_CHOOSE_AT_ONCE = 5


class Town(IntEnum):
    """The variants of Schelling's model."""

    MESA = 0
    ALL_DECIDE_AT_ONCE = 1
    MOVERS_COMPETE_FOR_CELLS = 2


class Sky(IntEnum):
    """The variants of flocking."""

    MESA = 0
    FIRST_HEADINGS_OF_LENGTH_1 = 1
    ALL_STEER_AT_ONCE = 2


def wolf_sheep(seed: int, variant: int) -> Iterator[Figures]:
    kinds = importlib.import_module("agents")
    model = importlib.import_module("WolfSheep").WolfSheep(seed, 25, 25, 60, 40, 0.2, 0.1, REGROWTH)
    sheep, wolves = model.agents_by_type[kinds.Sheep], model.agents_by_type[kinds.Wolf]
    if variant >= Pasture.FIRST_ENERGY_FROM_1:
        for herd, gain in [
            (sheep, model.sheep_gain_from_food),
            (wolves, model.wolf_gain_from_food),
        ]:
            for animal in herd:
                animal.energy = model.random.uniform(1, 2 * gain)
    if variant >= Pasture.REGROWTH_A_STEP_SOONER:
        # Mesa's grass returns after the animals have stepped, and so is first eaten a step later.
        for patch in model.agents_by_type[kinds.GrassPatch]:
            patch.grass_regrowth_time = REGROWTH - 1
    if variant >= Pasture.FIRST_GRASS_A_STEP_LATER:
        sow_again(model, model.agents_by_type[kinds.GrassPatch])
    if variant >= Pasture.ALL_EAT_BEFORE_ANY_BREED_OR_STARVE:
        # The simulator goes on calling the model's step, which calls this.
        model._user_step = lambda: step_in_phases(model, sheep, wolves, variant)
    while True:
        # Calling `model.step` would leave out the events by which the grass grows again.
        model.simulator.run_for(1)
        yield {"sheep": len(sheep), "wolves": len(wolves)}


def sow_again(model: Any, patches: Any) -> None:
    """Has the half of the grass that is not grown take 1 to 20 steps, instead of 0 to 19."""
    model.simulator.event_list.clear()
    model.simulator.setup(model)
    for patch in patches:
        patch._fully_grown = model.random.random() < 0.5
        if not patch.fully_grown:
            wait = model.random.randint(1, REGROWTH)
            model.simulator.schedule_event_relative(
                setattr, wait, function_args=[patch, "fully_grown", True]
            )


def step_in_phases(model: Any, sheep: Any, wolves: Any, variant: int) -> None:
    for animal in [*sheep, *wolves]:
        animal.cell = animal.cell.neighborhood.select_random_cell()
    sheep.shuffle_do("feed")
    if variant >= Pasture.WOLVES_CHOOSE_AT_ONCE:
        hunters = defaultdict(list)
        for wolf in wolves:
            if prey := [other for other in wolf.cell.agents if other in sheep]:
                hunters[model.random.choice(prey)].append(wolf)
        for victim, rivals in hunters.items():
            model.random.choice(rivals).energy += model.wolf_gain_from_food
            victim.remove()
    else:
        wolves.shuffle_do("feed")
    for herd, fertility in [(sheep, model.sheep_reproduce), (wolves, model.wolf_reproduce)]:
        for animal in list(herd):
            animal.energy -= 1
            if animal.energy < 0:
                animal.remove()
            elif model.random.random() < fertility:
                animal.spawn_offspring()


def schelling(seed: int, variant: int) -> Iterator[Figures]:
    model = importlib.import_module("Schelling").SchellingModel(seed, 40, 40, WANTED, 1, 0.625)
    unhappy = unhappy_residents(model)
    while True:
        if variant == Town.MESA:
            model.step()
        elif variant == Town.ALL_DECIDE_AT_ONCE:
            for resident in model.random.sample(unhappy, len(unhappy)):
                resident.cell = model.grid.select_random_empty_cell()
        else:
            claims = defaultdict(list)
            for resident in unhappy:
                claims[model.grid.select_random_empty_cell()].append(resident)
            for cell, rivals in claims.items():
                model.random.choice(rivals).cell = cell
        unhappy = unhappy_residents(model)
        yield {"happy share": 1 - len(unhappy) / len(model.agents)}


def unhappy_residents(model: Any) -> list[Any]:
    return [
        resident
        for resident in model.agents
        if sum(other.type == resident.type for other in resident.cell.neighborhood.agents) < WANTED
    ]


def flocking(seed: int, variant: int) -> Iterator[Figures]:
    model = importlib.import_module("Flocking").BoidFlockers(seed, 200, 100, 100, 5)
    if variant >= Sky.FIRST_HEADINGS_OF_LENGTH_1:
        for bird in model.agents:
            angle = model.random.uniform(0, math.tau)
            bird.direction = np.array([math.cos(angle), math.sin(angle)])
    while True:
        if variant >= Sky.ALL_STEER_AT_ONCE:
            steer_at_once(list(model.agents))
        else:
            model.step()
        headings = np.array([bird.direction for bird in model.agents])
        headings /= np.linalg.norm(headings, axis=1, keepdims=True)
        yield {"alignment": float(np.linalg.norm(headings.mean(axis=0)))}


def steer_at_once(birds: list[Any]) -> None:
    """Steps each bird by Mesa's own rule, and puts it back until all have stepped."""
    outcomes = []
    for bird in birds:
        before = bird.position.copy(), bird.direction.copy()
        bird.step()
        outcomes.append((bird.position.copy(), bird.direction))
        bird.position, bird.direction = before
    for bird, outcome in zip(birds, outcomes, strict=True):
        bird.position, bird.direction = outcome


@dataclass
class Case:
    """A model at its small standard size."""

    folder: str
    steps: int
    mesa: Callable[[int, int], Iterator[Figures]]
    variants: type[IntEnum]
    scenario: str
    # Reads the figures from a row of Muster's totals.
    figures: Callable[[Figures], Figures]


CASES = [
    Case(
        "WolfSheep",
        100,
        wolf_sheep,
        Pasture,
        f"""game = "wolf-sheep"
        agents = 100
        map.width = 25
        map.height = 25
        [rules]
        wolf_share = 0.4
        diagonals = false
        regrowth = {REGROWTH}
        sheep = {{ gain = 5, starves_below = 0, fertility = 0.2 }}
        wolves = {{ gain = 13, starves_below = 0, fertility = 0.1 }}""",
        lambda totals: {"sheep": totals["sheep"], "wolves": totals["wolves"]},
    ),
    Case(
        "Schelling",
        20,
        schelling,
        Town,
        f"""game = "schelling"
        agents = 1000
        map.width = 40
        map.height = 40
        rules = {{ radius = 1, wanted = {WANTED} }}""",
        lambda totals: {"happy share": totals["happy"] / 1000},
    ),
    Case(
        "Flocking",
        100,
        flocking,
        Sky,
        """game = "flocking"
        agents = 200
        map.width = 100
        map.height = 100
        rules.vision = 5.0""",
        lambda totals: {
            "alignment": math.hypot(totals["heading_x.mean"], totals["heading_y.mean"])
        },
    ),
]


def run_muster(muster: str, case: Case, seed: int) -> list[Figures]:
    with tempfile.TemporaryDirectory() as folder:
        scenario, recording, table = (Path(folder, name) for name in ["s.toml", "r.mcap", "t.csv"])
        scenario.write_text(f"seed = {seed}\nsteps = {case.steps}\n{case.scenario}")
        for command in [
            ["run", str(scenario), "--reference", "--record", str(recording)],
            ["replay", str(recording), "--csv", str(table)],
        ]:
            subprocess.run([muster, *command], check=True, stdout=subprocess.DEVNULL)
        rows = list(csv.DictReader(table.read_text().splitlines()))
    return [case.figures({key: float(text) for key, text in row.items()}) for row in rows[1:]]


def run_mesa(case: Case, variant: int, seed: int) -> list[Figures]:
    history = case.mesa(seed, variant)
    return [next(history) for _ in range(case.steps)]


def samples(runs: list[list[Figures]], figure: str) -> Samples:
    return np.array([[step[figure] for step in run] for run in runs])


def standard_error(values: Samples) -> Samples:
    return values.std(axis=0, ddof=1) / math.sqrt(len(values))


def gap(theirs: Samples, ours: Samples) -> Samples:
    """The difference of the means, in standard errors of that difference."""
    error = np.hypot(standard_error(theirs), standard_error(ours))
    return (theirs.mean(axis=0) - ours.mean(axis=0)) / np.maximum(error, 1e-12)


def print_table(figure: str, ours: Samples, variants: dict[str, Samples]) -> None:
    print(f"\n| {figure} | mean of all steps | gap | last step | widest gap at a step |")
    print("|---|---|---|---|---|")
    for name, values in {**variants, "muster": ours}.items():
        means, gaps = values.mean(axis=1), gap(values, ours)
        widest = int(np.abs(gaps).argmax())
        print(
            f"| {name} | {means.mean():.4g} ± {standard_error(means):.2g} "
            f"| {gap(means, ours.mean(axis=1)):.1f} | {values[:, -1].mean():.4g} "
            f"| {gaps[widest]:.1f} at {widest + 1} |",
            flush=True,
        )


def plot(axes: Any, figure: str, ours: Samples, variants: dict[str, Samples]) -> None:
    mesa, *_, changed = variants.values()
    steps = range(1, ours.shape[1] + 1)
    for name, values, colour in [("Muster", ours, "#0072b2"), ("Mesa", mesa, "#e69f00")]:
        low, high = np.percentile(values, [10, 90], axis=0)
        axes.fill_between(steps, low, high, color=colour, alpha=0.2, linewidth=0)
        axes.plot(steps, values.mean(axis=0), color=colour, linewidth=2, label=name)
    axes.plot(steps, changed.mean(axis=0), "k--", linewidth=1, label="Mesa with Muster's rules")
    axes.set(title=figure.capitalize(), xlabel="step", xlim=(0, len(steps)))
    axes.set_xticks(range(0, len(steps) + 1, len(steps) // 5))
    axes.spines[["top", "right"]].set_visible(False)


def main() -> None:
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    muster, comparison, svg = sys.argv[1:]
    # A fixed salt and no date make the same figures give the same file.
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "muster"})
    page, grid = plt.subplots(2, 2, figsize=(10, 6.5), layout="constrained")
    panels = iter(grid.flat)
    for case in CASES:
        sys.path.insert(0, str(Path(comparison, case.folder, "Mesa")))
        our_runs = [run_muster(muster, case, seed) for seed in SEEDS]
        their_runs = {
            variant.name.lower().replace("_", " "): [run_mesa(case, variant, s) for s in SEEDS]
            for variant in case.variants
        }
        for figure in our_runs[0][0]:
            ours = samples(our_runs, figure)
            variants = {name: samples(runs, figure) for name, runs in their_runs.items()}
            print_table(figure, ours, variants)
            plot(next(panels), figure, ours, variants)
    page.legend(*grid.flat[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    page.savefig(svg, metadata={"Date": None})


if __name__ == "__main__":
    main()
