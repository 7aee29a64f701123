"""A diagram of steady states against single commands."""

import runner
from benchmarks.harness import command_time, report

STEADY = ("+experiment=zymomonas", "task=steady", "kiS=0.05")
DIAGRAM = "D=range(0.001,0.2005,0.001)"


def main() -> None:
    result = runner.sweep(*STEADY, DIAGRAM)  # also fills the cache of compiled models
    report("Points of the diagram proven complete", int(result.complete.sum()), "", at_least=200)
    single, diagram = command_time(*STEADY, "D=0.02"), command_time(*STEADY, DIAGRAM, "-m")
    report(
        "200-point diagram over one task=steady command",
        diagram / single,
        at_most=10,
        detail=f"{diagram:.2f} s, {single:.2f} s",
    )
