"""A snapshot's loads and switch states, written into the tables that a MATPOWER case came with."""

from dataclasses import replace

import numpy as np

from orpd.network.case import Case
from pf_server.formats.matpower import columns as col
from pf_server.formats.matpower.tables import MatpowerSource, table


def with_current_tables(case: Case, old: Case) -> Case | None:
    """`case` is `old` in a snapshot. None if they came in another format."""
    if not isinstance(old.source, MatpowerSource):
        return None
    bus, gen, branch = (table(old.source.fields, key) for key in ("bus", "gen", "branch"))
    bus[:, col.PD] += case.buses.load_mw - old.buses.load_mw
    bus[:, col.QD] += case.buses.load_mvar - old.buses.load_mvar
    for column, new, was in (
        (bus[:, col.BUS_TYPE], case.buses.kind, old.buses.kind),
        (gen[:, col.GEN_STATUS], case.generators.in_service, old.generators.in_service),
        (branch[:, col.BR_STATUS], case.branches.in_service, old.branches.in_service),
    ):
        np.copyto(column, new, where=new != was)
    fields = old.source.fields | {"bus": bus, "gen": gen, "branch": branch}
    return replace(case, source=MatpowerSource(fields))
