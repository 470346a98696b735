"""Times Mesa's batch_run on the Schelling model that comes with Mesa: RUNS PROCESSES.

The town is the size of ours, and goes on for as many steps. Like our sweep, it keeps only how many
are happy, and not the example's other data.
"""

import sys
import time

import mesa
from mesa.examples.basic.schelling.model import Schelling

STEPS = 20


class Town(Schelling):  # type: ignore[misc]
    def __init__(self, seed: int) -> None:
        super().__init__(height=40, width=40, density=1000 / 1600, homophily=3 / 8, seed=seed)
        self.datacollector = mesa.DataCollector(model_reporters={"happy": "happy"})
        self.datacollector.collect(self)

    def step(self) -> None:
        self.happy = 0
        self.agents.shuffle_do("step")
        self.agents.do("assign_state")
        self.datacollector.collect(self)


def main() -> None:
    runs, processes = map(int, sys.argv[1:])
    began = time.perf_counter()
    rows = mesa.batch_run(
        Town,
        {"seed": range(1, runs + 1)},
        number_processes=processes,
        max_steps=STEPS,
        display_progress=False,
    )
    seconds = time.perf_counter() - began
    if len(rows) != runs or any(row["Step"] != STEPS for row in rows):
        sys.exit("Mesa did not make every run to its end")
    print(seconds)


if __name__ == "__main__":
    main()
