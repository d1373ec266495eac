"""The Numba power flow: eight candidates at a time, one in each SIMD lane.

Candidates differ in values, never in sparsity, so `plan` orders and analyses a network once and
`run` replays that plan. No step lets one lane's values reach another, and every decision is taken
per lane, so a candidate's result does not depend on its neighbours.
"""
