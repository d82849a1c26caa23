"""What one hub has executed, kept as raw arrays until the tables are made."""

from typing import NamedTuple

import numpy as np

from agents.optimization.compiled import CompiledModel
from agents.optimization.layout import FinalLevel
from agents.solving.program import NEGLIGIBLE
from agents.window import Window
from scenarios.timegrid import Floats


class Note(NamedTuple):
    """An event that is not the use of a slack in an executed step."""

    step: int
    device: str
    carrier: str
    kind: str
    amount: float


class Logbook:
    def __init__(self, plant: CompiledModel, steps: int) -> None:
        self._plant = plant
        self._rows = np.empty((steps, plant.parameter_count + plant.structure.columns))
        self._notes: dict[tuple[int, str, str], Note] = {}
        self.steps = 0
        self.rebalanced_steps = 0

    def record(self, parameters: Floats, values: Floats) -> None:
        np.concatenate([parameters, values], out=self._rows[self.steps])
        self.steps += 1

    def note(self, note: Note) -> None:
        """A later note on the same step, device and kind replaces the earlier one."""
        self._notes[note.step, note.device, note.kind] = note

    def note_shortfalls(self, window: Window, finals: list[FinalLevel], short_kwh: Floats) -> None:
        for final, amount in zip(finals, short_kwh.tolist(), strict=True):
            if amount > NEGLIGIBLE:
                kind = "final_level_out_of_reach_kwh"
                self.note(Note(window.first_step, final.key[0], final.carrier, kind, amount))

    def notes(self) -> list[Note]:
        notes = list(self._notes.values())
        if self.steps == len(self._rows):
            last = self._rows[-1, self._plant.parameter_count :]
            for key, at_least, carrier in self._plant.layout.finals:
                if (short := at_least - last[self._plant.layout.place[key]]) > 10 * NEGLIGIBLE:
                    kind = "final_level_missed_kwh"
                    notes.append(Note(self.steps - 1, key[0], carrier, kind, float(short)))
        return notes

    def outputs(self) -> Floats:
        """One row a step, one column for each of the layout's outputs."""
        return self._plant.outputs.evaluate_many(self._rows[: self.steps])
