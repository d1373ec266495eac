"""The HTML report of a schedule."""

import warnings
from datetime import UTC, datetime
from pathlib import PurePath

from optimizer_client.reports import schedule as tables
from optimizer_client.reports.page import render
from optimizer_client.reports.schedule_plots import day_plot, positions_plot
from optimizer_client.reports.tables import Table, number
from optimizer_client.results.wording import counted
from optimizer_client.scheduling.record import Schedule

_MOST_TARGETS = 12_000  # rows; a day of 2,000 buses has nearly so many


def schedule_page(schedule: Schedule) -> str:
    with warnings.catch_warnings():  # the browser draws the text, in its own fonts
        warnings.filterwarnings("ignore", "Glyph .* missing")
        plots = {"day_plot": day_plot(schedule), "positions_plot": positions_plot(schedule)}
    still = [device for device in schedule.devices if not device.operations]
    return render(
        "schedule.html",
        title=f"Reactive power schedule: {PurePath(schedule.problem).name}",
        written=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        schedule=schedule,
        lines=list(tables.summary_lines(schedule)),
        tiles=_tiles(schedule),
        violations=tables.violations_table(schedule),
        unmet=[f"{p.time}: {p.verdict}" for p in schedule.periods if not p.feasible],
        periods=tables.periods_table(schedule),
        operations=tables.operations_table(schedule),
        targets=_targets(schedule),
        still=Table(
            "Taps and shunts that stay as they are",
            ("Device", "Name", "At>", "Unit"),
            [[d.id, d.name, f"{d.present:.12g}", d.unit] for d in still],
        ).without_empty_columns(),
        **plots,
    )


def _tiles(schedule: Schedule) -> list[tuple[str, str, str]]:
    saved, present, most = schedule.saved_mwh, schedule.present_loss_mwh, schedule.max_operations
    share = f"{saved / present:z.2%} of " if saved is not None and present else "against "
    hours, periods = sum(period.hours for period in schedule.periods), schedule.periods
    return [
        ("Energy lost, MWh", number(schedule.loss_mwh, ",.2f"), f"in {hours:,g} h"),
        ("MWh saved", number(saved, "z,.2f"), f"{share}the present settings' loss"),
        (
            "Operations",
            f"{schedule.operations:,}",
            "with no limit" if most is None else f"at most {most:,} a device",
        ),
        (
            "Feasible",
            f"{sum(period.feasible for period in periods):,}",
            f"of {counted(len(periods), 'period')}; "
            f"{sum(period.present_feasible for period in periods):,} at present",
        ),
    ]


def _targets(schedule: Schedule) -> Table:
    table = tables.targets_table(schedule)
    if len(table.rows) <= _MOST_TARGETS:
        return table
    return Table(table.title, (), [], f"There are {len(table.rows):,}; --save-actions lists them.")
