"""The dynamic programme, against trying every sequence."""

from itertools import product

import numpy as np
import pytest

from optimizer_client.scheduling.devices import find_devices
from optimizer_client.scheduling.sequences import cheapest_sequence
from orpd.network.controls import Control


def test_no_sequence_within_the_limit_is_cheaper():
    rng = np.random.default_rng(1)
    for _ in range(300):
        periods, positions, most = rng.integers((1, 1, 0), (6, 5, 7))
        cost = rng.integers(-3, 4, (periods, positions)).astype(float)
        cost[rng.random(cost.shape) < 0.1] = np.inf
        present, price = rng.integers(positions), rng.choice([0, 0.5])
        every = np.array(list(product(range(positions), repeat=periods)))
        found = cheapest_sequence(cost, present, most, price)
        both = np.vstack([found, every])
        operations = (np.diff(both, prepend=present) != 0).sum(axis=1)
        total = cost[np.arange(periods), both].sum(axis=1) + price * operations
        ranks = sorted(zip(total[operations <= most], operations[operations <= most], strict=True))
        assert (total[0], operations[0]) == ranks[0]


@pytest.mark.parametrize(
    ("present", "step", "expected"),
    [(1.0, 0.05, [1.0, 1.0, 1.1]), (1.01, 0.05, [1.05] * 3), (1.0003, 0, [1.0003, 1.0003, 1.1])],
)
def test_a_device_off_its_positions_spends_an_operation_at_once(present, step, expected):
    tap = Control(0.9, 1.1, step, id="tap:1-2", kind="tap", name="", present=present, targets=(0,))
    (device,) = find_devices([tap], [tap], 100)
    cost = (device.levels - np.array([[1.0], [1.0], [1.1]])) ** 2
    assert device.cheapest(cost, 1, 0.0).tolist() == expected
