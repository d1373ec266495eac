"""What changes from each period to the next."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from optimizer_client.results.actions import DeviceSetting, Setting
from optimizer_client.scheduling.record import Action

_BEFORE = ("before", "before_kv", "before_position", "remote_before_pu", "remote_before_kv")


def actions_by_period(
    present: Iterable[Setting], periods: Iterable[Sequence[Setting]]
) -> Iterator[list[Action]]:
    """Each period's controls are described from their present values. One that is out of service
    in a period stays where it was."""
    last = {setting.id: setting for setting in present}
    for settings in periods:
        actions = (_since(last.get(setting.id), setting) for setting in settings)
        yield [action for action in actions if action.moved]
        last |= {setting.id: setting for setting in settings}


def _since(earlier: Setting | None, setting: Setting) -> Action:
    changes = {"devices": list(setting.devices)}
    if earlier is None:
        return Action(**vars(setting) | changes)
    changes["devices"] = [_device_since(earlier, setting, k) for k in range(len(setting.devices))]
    changes |= {key: getattr(earlier, key.replace("before", "after")) for key in _BEFORE}
    return Action(**vars(setting) | changes | {"moved": earlier.after != setting.after})


def _device_since(earlier: Setting, setting: Setting, index: int) -> DeviceSetting:
    """If one has gone out of service or come back, the others are found by their ids."""
    device, known = setting.devices[index], earlier.devices
    if len(known) == len(setting.devices):
        old = known[index]
    else:
        same = (d for d in known if (d.type, d.id, d.part) == (device.type, device.id, device.part))
        old = next(
            same, replace(device, after=device.before, after_position=device.before_position)
        )
    moved = old.after != device.after
    return replace(device, before=old.after, before_position=old.after_position, moved=moved)
