"""From a case and options to the problem that is solved: checks, topology, controls, outages."""
