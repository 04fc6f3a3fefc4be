"""Reading a million arcs from a file."""

import tempfile
import warnings
from pathlib import Path

import numpy as np

from bench.measure import cell, header, race, row
from spanflow_solver.formats.dimacs import read_dimacs
from spanflow_solver.formats.spreadsheets import read_tables
from testkit import instances


def run(_arguments):
    warnings.simplefilter("ignore")  # of the table of nodes, which is left out
    network = instances.netgen(17, 8)["network"]
    arcs = np.c_[network["tail"] + 1, network["head"] + 1, network["capacity"], network["cost"]]
    with tempfile.TemporaryDirectory() as folder:
        dimacs, table = Path(folder, "arcs.min"), Path(folder, "arcs.csv")
        np.savetxt(dimacs, arcs, "a %d %d 0 %d %d", header=f"p min {len(network['supply'])} {len(arcs)}", comments="")
        np.savetxt(table, arcs, "n%d,n%d,%d,%d", header="from,to,capacity,cost", comments="")
        header("DIMACS", "CSV, by name")
        row(*map(cell, race(lambda: read_dimacs(dimacs), lambda: read_tables(table))[0]))
