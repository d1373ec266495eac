import csv
import io
import json
import math
import os
from pathlib import Path

import numpy as np
import pytest

from optimizer_client import OrpdError
from optimizer_client.files import csv_text, json_text, write_atomically


def test_a_failed_write_leaves_the_old_file_and_no_other(monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    write_atomically("out.txt", "old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OrpdError, match=r"out\.txt: No space left"):
        write_atomically("out.txt", "new")
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"out.txt": "old"}


def test_a_link_and_the_permissions_survive_a_write():
    write_atomically("real.txt", "old")
    Path("real.txt").chmod(0o600)
    Path("link.txt").symlink_to("real.txt")
    write_atomically("link.txt", "new")
    assert Path("real.txt").read_text() == "new"
    assert Path("real.txt").stat().st_mode & 0o777 == 0o600


def test_csv_text_is_never_a_formula_and_numbers_stay_numbers():
    row = ["=1+1", " @x", "-2+3", 'a,"b"\nc', -2.5, np.float64(0.1), math.nan, None]
    _, read = csv.reader(io.StringIO(csv_text(["a"], [row]), newline=""))
    assert read == ["'=1+1", "' @x", "'-2+3", 'a,"b"\nc', "-2.5", "0.1", "", ""]


def test_json_has_null_for_what_is_not_finite():
    document = {"a": (math.inf, np.float32("nan")), "b": np.array([[1.5, -np.inf]]), "c": np.True_}
    assert json.loads(json_text(document)) == {"a": [None, None], "b": [[1.5, None]], "c": True}
