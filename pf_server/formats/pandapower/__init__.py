"""pandapower networks saved by `to_json`, modelled as `runpp` models them.

powerio ignores their switches, three-winding transformers, impedances and Ward equivalents, so they
are read here. Only the tables are read; no class that the file names is ever imported.
"""
