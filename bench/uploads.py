"""The server's memory under a burst of large uploads."""

from bench.measure import header, row
from testkit.servers import Server, resident
from testkit.uploads import BURSTS, CAP, FLAGS, MB, burst


def run(_arguments):
    header(f"under a cap of {CAP // MB} MB", "requests", "server's growth", "of the cap", "outcomes")
    with Server(*FLAGS) as server:
        idle = resident(process=server.process.pid)
        for name, (_, size, calls, _) in BURSTS.items():
            growth, outcomes = burst(server, name, idle)
            told = "; ".join(f"{count} {kind}" for kind, count in outcomes.items())
            row(name, f"{calls} of {size // MB} MB", f"{growth / MB:.0f} MB", f"{growth / CAP:.1f}×", told)
