"""The plots of a schedule. On their axis of time, a period is as wide as it is long."""

from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba

from optimizer_client.reports.svg import AMBER, BAND, BLUE, GREY, RED, inline, new_figure
from optimizer_client.scheduling.record import PlannedDevice, Schedule

_LABELLED_DEVICES = 160  # more are drawn as an image, without their names
_LABEL_CHARACTERS = 90  # that fit along the axis
_LONGEST_LABEL = 26


def day_plot(schedule: Schedule) -> Markup:
    """The load, the loss and the voltage envelope."""
    figure, edges = new_figure(height=6.6), _edges(schedule)
    load, loss, voltage = figure.subplots(3, 1, sharex=True)

    def line(axes: Axes, key: str, **style: Any) -> np.ndarray:
        values = np.array([getattr(period, key) for period in schedule.periods], float)
        axes.plot(edges, np.append(values, values[-1]), drawstyle="steps-post", **style)
        return values

    line(load, "load_mw", color=BLUE)
    line(loss, "present_loss_mw", color=GREY, label="at the present settings")
    line(loss, "continuous_loss_mw", color=AMBER, lw=3, alpha=0.5, label="no steps, no limit")
    line(loss, "loss_mw", color=BLUE, label="planned")
    low, high = (line(voltage, f"{end}_voltage_pu", color=BLUE) for end in ("min", "max"))
    voltage.fill_between(edges.repeat(2)[1:-1], low.repeat(2), high.repeat(2), color=BAND)
    for axes, label in ((load, "Load, MW"), (loss, "Loss, MW"), (voltage, "Bus voltages, pu")):
        axes.set_ylabel(label)
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.grid(color="#eef0f3")
        _mark_unmet(axes, schedule, edges)
    figure.legend(
        *loss.get_legend_handles_labels(), loc="outside upper right", ncols=4, frameon=False
    )
    _label_times(voltage, schedule, edges)
    return inline(figure)


def positions_plot(schedule: Schedule) -> Markup | None:
    """A lane for each device that is operated, from its lowest position to its highest."""
    devices = [device for device in schedule.devices if device.operations]
    if not devices:
        return None
    edges, few = _edges(schedule), len(devices) <= _LABELLED_DEVICES
    figure = new_figure(height=0.8 + 0.26 * len(devices) if few else 8.0)
    axes = figure.add_subplot()
    shares = np.array([_shares(device, schedule) for device in devices])
    times = np.append(-edges[-1] / 30, edges)
    if few:
        _lanes(axes, times, shares)
        labels = [_short(f"{device.id} {device.name}".strip()) for device in devices]
        axes.set_yticks(-np.arange(len(devices)), labels, parse_math=False)
    else:
        rows = -np.arange(len(devices) + 1) + 0.5
        mesh = axes.pcolormesh(times, rows, shares, cmap="Blues", vmin=0, vmax=1, rasterized=True)
        figure.colorbar(mesh, location="top", shrink=0.4, label="from lowest position to highest")
        axes.set(yticks=[], ylabel="Devices, in the order of the JSON")
    axes.axvline(0, color=GREY, lw=0.8)
    axes.set_ylim(0.5 - len(devices), 0.5)
    _label_times(axes, schedule, edges)
    axes.set_xlim(times[0], times[-1])
    return inline(figure)


def _lanes(axes: Axes, times: np.ndarray, shares: np.ndarray) -> None:
    for lane, row in enumerate(shares):
        heights = -lane - 0.4 + 0.8 * np.append(row, row[-1])
        changes = np.flatnonzero(np.diff(heights)) + 1
        corners = np.r_[0, changes, len(times) - 1]
        axes.axhspan(-lane - 0.4, -lane + 0.4, color="#f3f5f8", lw=0)
        axes.plot(times[corners], heights[corners], drawstyle="steps-post", color=BLUE, lw=1.2)
        axes.plot(times[changes], heights[changes], "o", color=AMBER, markersize=3)


def _shares(device: PlannedDevice, schedule: Schedule) -> np.ndarray:
    """Of its range: at present, and then in each period."""
    values = [device.present]
    for period in schedule.periods:
        values.append(period.settings.get(device.id, values[-1]))
    low, high = min(device.lower, *values), max(device.upper, *values)
    return (np.array(values) - low) / (high - low or 1.0)


def _edges(schedule: Schedule) -> np.ndarray:
    return np.cumsum([0.0, *(period.hours for period in schedule.periods)])


def _mark_unmet(axes: Axes, schedule: Schedule, edges: np.ndarray) -> None:
    unmet = np.array([False, *(not period.feasible for period in schedule.periods), False])
    for k, (start, end) in enumerate(edges[np.flatnonzero(np.diff(unmet))].reshape(-1, 2)):
        label = None if k else "not feasible"
        axes.axvspan(start, end, color=to_rgba(RED, 0.1), lw=0, label=label)


def _label_times(axes: Axes, schedule: Schedule, edges: np.ndarray) -> None:
    """With the periods' own labels, as many as fit."""
    labels = [_short(period.time) for period in schedule.periods]
    room, shown = edges[-1] * (max(map(len, labels)) + 3) / _LABEL_CHARACTERS, [0]
    for k in range(1, len(labels)):
        if edges[k] - edges[shown[-1]] >= room:
            shown.append(k)
    axes.set_xticks(edges[shown], [labels[k] for k in shown], parse_math=False)
    axes.set_xlim(0, edges[-1])


def _short(text: str) -> str:
    text = "".join(filter(str.isprintable, text))
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"
