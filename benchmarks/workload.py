"""An endless day at the bench that announces each command, so that a checker can tell what became of it."""

import itertools
import random
from collections import Counter
from dataclasses import dataclass

from labflow import NewSample, NotFound, Release, SampleState
from labflow.messages.readings import Measurement, ResultFile


@dataclass(frozen=True)
class Command:
    """`targets` are the samples it registers, pools or releases, or the (tube, value) pairs it enters."""

    kind: str
    targets: tuple

    def run(self, lab):
        match self.kind:
            case "sample import":
                lab.import_samples([NewSample(name) for name in self.targets], "hiv")
            case "pool build":
                lab.build_pools("hiv")
            case "enter":
                lab.enter(*self.targets[0])
            case "result import":
                rows = [Measurement(tube, value) for tube, value in self.targets]
                lab.import_results(ResultFile("round.csv", "table", repr(self.targets).encode(), rows))
            case "release":
                lab.release(self.targets)

    def effects(self, lab):
        """For each target, whether the database shows the command's effect on it."""
        return [self._shows(lab, target) for target in self.targets]

    def _shows(self, lab, target):
        if isinstance(target, tuple):
            return sum((reading.tube, reading.raw) == target for reading in lab.step(target[0]).readings) == 1
        try:
            sample = lab.sample(target)
        except NotFound:
            return False
        return {"sample import": True, "pool build": sample.state != "received", "release": sample.version > 0}[
            self.kind
        ]


def commands(lab, name):
    """`name` seeds the choices and keeps this run's barcodes apart from others'."""
    draw = random.Random(name)

    def readings(count):
        return tuple((task.tube, f"{10 ** draw.uniform(1.7, 3.6):.4f}") for task in lab.worklist(limit=count))

    for number in itertools.count():
        kind = draw.choices(["sample import", "pool build", "enter", "result import", "release"], [1, 2, 8, 3, 6])[0]
        match kind:
            case "sample import":
                targets = tuple(f"{name}-{number}-{n}" for n in range(40))
            case "pool build":
                targets = tuple(sample.id for sample in lab.samples(state=SampleState.RECEIVED))
            case "enter" | "result import":
                targets = readings(1 if kind == "enter" else 15)
            case _:
                targets = tuple(sample.id for sample in lab.samples(release=Release.READY, limit=40))
        if targets:
            yield Command(kind, targets)


class Tally:
    def __init__(self):
        self.acknowledged, self.interrupted, self.faults = 0, Counter(), []

    def check(self, lab, acknowledged, interrupted):
        """Acknowledged commands must be there whole, and interrupted ones whole or not at all."""
        # Waits for the write lock, and so for any commit that was already on its way to the server.
        lab.build_pools("hiv", dry_run=True)
        self.acknowledged += len(acknowledged)
        self.faults += [f"lost: {command}" for command in acknowledged if not all(command.effects(lab))]
        for command in interrupted:
            self.interrupted[command.kind] += 1
            if len(set(command.effects(lab))) > 1:
                self.faults.append(f"half applied: {command}")
        if problem := lab.verify().problem:
            self.faults.append(problem)

    def report(self, title):
        during = ", ".join(f"{count} {kind}" for kind, count in self.interrupted.most_common())
        print(
            f"{title}: {self.acknowledged:,} commands acknowledged; interrupted: {during}; faults: {len(self.faults)}"
        )
        for fault in self.faults:
            print(f"  {fault}")
        return not self.faults
