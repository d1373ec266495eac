"""A profile: a row for each period, with its time and its loads, as people save it."""

from dataclasses import dataclass

import numpy as np

from optimizer_client.errors import InputError
from optimizer_client.scheduling.profiles.columns import Column, read_columns
from optimizer_client.scheduling.profiles.lengths import period_hours
from optimizer_client.scheduling.profiles.numbers import read_numbers
from optimizer_client.scheduling.profiles.sheet import Cell, Sheet
from optimizer_client.scheduling.profiles.times import read_times


@dataclass(frozen=True)
class Profile:
    name: str
    times: list[Cell]
    hours: list[float]  # the length of each period
    columns: dict[Column, np.ndarray]  # a value for each period
    notes: list[str]  # what was assumed in reading it


def read_profile(sheet: Sheet) -> Profile:
    try:
        time, columns = read_columns(sheet.header)
        if not sheet.rows:
            raise InputError(f"there are no periods below the header in row {sheet.header[0].row}")
        times = [row[time] for row in sheet.rows]
        hours, notes = period_hours(times, read_times(times))
        cells = {column: [row[k] for row in sheet.rows] for k, column in columns.items()}
        return Profile(sheet.name, times, hours, read_numbers(cells, sheet.separator), notes)
    except InputError as error:
        raise InputError(f"{sheet.name}: {error}") from None
