"""The server's settings. Each is a flag of `spanflow serve`, and a SPANFLOW_* variable of the same name."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from spanflow_service.codec.schema import EntryLimits
from spanflow_service.runtime import cgroups, sizing

MIB = 2**20
CGROUP = Path("/sys/fs/cgroup")


def _setting(default: Any, description: str, **rules: Any) -> Any:
    return field(default=default, metadata={"help": description, **rules})


@dataclass(frozen=True)
class Settings:
    host: str = _setting("127.0.0.1", "Address to listen on; :: is every IPv6 and IPv4 address.")
    http_port: int = _setting(8080, "REST port; 0 picks a free one.", min=0, max=65535)
    grpc_port: int = _setting(50051, "gRPC port; 0 picks a free one.", min=0, max=65535)
    workers: int | None = _setting(
        None, "Solves at a time. Default: the CPU quota, or fewer if memory is short.", min=1
    )
    max_time_limit: float = _setting(60.0, "Seconds after which any request stops, queueing included.", min=0.001)
    max_queue: int = _setting(32, "Requests that may wait for a worker.", min=0)
    max_queue_bytes: int = _setting(
        None, "Bytes of all the requests being received, queued or solved. Default: 2 GiB, or what fits.", min=1
    )
    max_body_bytes: int = _setting(1024 * MIB, "Size of one request, after decompression too.", min=1, max=2**31 - 1)
    max_nodes: int = _setting(20_000_000, "Nodes in one request.", min=1)
    max_arcs: int = _setting(20_000_000, "Arcs in one request; likewise hyperarcs.", min=1)
    max_budgets: int = _setting(1000, "Budgets in one request.", min=0)
    max_constraints: int = _setting(20_000_000, "Constraints in one request.", min=0)
    max_constraint_terms: int = _setting(80_000_000, "Terms of all the constraints in one request.", min=0)
    max_depth: int = _setting(4, "Levels of messages nested in one request.", min=1, max=64)
    worker_memory_bytes: int = _setting(
        None, "Memory at which a worker is ended and replaced. Default: 8 GiB, or what fits.", min=1
    )
    upload_timeout: float = _setting(60.0, "Seconds in which a request must arrive whole.", min=0.001)
    grace_period: float = _setting(20.0, "Seconds that running solves get after SIGTERM.", min=0)

    tls_cert: Path | None = _setting(None, "PEM certificate chain. Turns on TLS for both transports.")
    tls_key: Path | None = _setting(None, "PEM private key of the certificate.")
    tls_client_ca: Path | None = _setting(None, "PEM authorities that callers' certificates must come from.")
    token: str | None = _setting(None, "A bearer token that callers must send.", show_default=False)
    token_file: Path | None = _setting(None, "A file of such tokens, one a line.")

    max_threads: int = _setting(None, "Threads that one request may ask for. Default: the CPU quota.", min=1)

    def __post_init__(self) -> None:
        """Fit the caps that were not given to the cgroup's limits."""
        sizes = self.sizes
        object.__setattr__(self, "max_threads", self.max_threads or cpu_quota())
        object.__setattr__(self, "workers", sizes.workers)
        object.__setattr__(self, "max_queue_bytes", sizes.queue_bytes)
        object.__setattr__(self, "worker_memory_bytes", sizes.worker_bytes)

    @property
    def sizes(self) -> sizing.Sizes:
        given = self.workers, self.max_queue_bytes, self.worker_memory_bytes
        return sizing.fit(cpu_quota(), cgroups.memory_limit(), *given)

    @property
    def entry_limits(self) -> EntryLimits:
        by_name = {"supply": self.max_nodes, "node_ids": self.max_nodes, "budgets": self.max_budgets}
        by_name |= dict.fromkeys(("tail", "head", "cost", "capacity", "arc_ids", "size", "fee"), self.max_arcs)
        by_name |= {f"Constraints.{name}": self.max_constraints for name in ("size", "lower", "upper", "ids")}
        by_name |= {f"Constraints.{name}": self.max_constraint_terms for name in ("columns", "weight")}
        return EntryLimits(max(self.max_nodes, 4 * self.max_arcs), by_name, self.max_depth)


def cpu_quota(cgroup: Path = CGROUP) -> int:
    """The processors that this process may use. By default it follows its own cgroup, wherever that is mounted."""
    return cgroups.cpu_quota(None if cgroup == CGROUP else cgroup)
