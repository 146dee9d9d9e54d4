"""Reading the columns that say, or may say, whose each row is."""

from collections import Counter

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uavgym._arrays import Floats
from uavgym.traces.columns import ColumnRoles
from uavgym.traces.names import MOVER, id_kind
from uavgym.traces.numbers import is_missing, tidy
from uavgym.traces.people import IdCandidate, Ids, find_people, in_use, owners
from uavgym.traces.table import Values, as_text

Mask = NDArray[np.bool_]


class IdReader:
    """Call `add` on each piece of each file, then `finish`."""

    def __init__(self, plan: ColumnRoles) -> None:
        self._plan = plan
        self._files: Counter[str] = Counter()  # rows
        self._pieces: dict[str | int, list[Ids]] = {label: [] for label in _columns(plan)}

    def add(self, file: str, plan: ColumnRoles, chunk: dict[int, Values]) -> Mask:
        """Read a piece, and say which of its rows lack an id that the user asked for."""
        count = len(chunk[plan.columns["time"]])
        self._files[file] += count
        columns = _columns(plan)
        scope = len(self._files) if plan.table.own_ids else 0
        if plan.who == "column":
            (pieces,) = self._pieces.values()
            pieces.append(_hashes(chunk[plan.columns["id"]], scope, guessed=False))
            return pieces[-1] == 0
        for label, pieces in self._pieces.items():
            values = chunk[columns[label]] if label in columns else [""] * count
            pieces.append(_hashes(values, scope, guessed=True))
        return np.zeros(count, dtype=bool)

    def finish(
        self,
        good: Mask,
        times: Floats,
        points: Floats,
        degrees: bool,
        slot_seconds: float,
        notes: list[str],
    ) -> IdCandidate | None:
        """Whose the `good` rows are, given their times and points. None if each is a user."""
        plan, columns = self._plan, _columns(self._plan)
        if plan.who == "none":
            return None
        if plan.who == "file":
            return IdCandidate("file", MOVER, self._file_numbers(good).astype(np.uint64) + 1)
        candidates = [
            IdCandidate(
                label,
                id_kind(str(label)),
                np.concatenate(self._pieces.pop(label))[good],
                trusted=plan.candidates.get(column, True),
            )
            for label, column in columns.items()
        ]
        if plan.who == "column":
            return candidates[0]
        if len(self._files) > 1:
            ids = owners(list(self._files), self._file_numbers(good), times)
            candidates.append(IdCandidate("file", MOVER, ids, is_file=True))

        if "id" in plan.table.known and len(self._files) == 1:
            found, note = in_use(candidates[0])
        else:
            found, note = find_people(times, points, degrees, slot_seconds, candidates)
        if found:  # a row with no id is still a user, as nobody asked for it to be dropped
            blank = np.flatnonzero(found.ids == 0)
            found.ids[blank] = blank + 1
            note = f"{note}; {len(blank):,} rows with no id count once each" if len(blank) else note
        notes += [note] if note else []
        return found

    def _file_numbers(self, good: Mask) -> NDArray[np.int64]:
        return np.repeat(np.arange(len(self._files)), list(self._files.values()))[good]


def _columns(plan: ColumnRoles) -> dict[str | int, int]:
    columns = [plan.columns["id"]] if plan.who == "column" else plan.candidates
    return {plan.table.label(column): column for column in columns}


def _hashes(values: Values, scope: int, guessed: bool) -> Ids:
    """0 for a blank, and in a guessed column for NULL and the like too. Scopes share no id."""
    codes, distinct = pd.factorize(np.array(as_text(values), dtype=object))
    names = ["" if guessed and len(name) < 6 and is_missing(name) else name for name in distinct]
    encoded = np.array([tidy(name).encode(errors="replace") for name in names], dtype=object)
    hashes = pd.util.hash_array(encoded, categorize=False)
    hashes ^= np.uint64(scope)
    hashes[encoded == b""] = 0
    return hashes[codes]
