"""How a memory limit is shared between the server process and the workers."""

from dataclasses import dataclass

MIB = 2**20
SERVER_BYTES = 256 * MIB  # the server process, before it holds any request
QUEUE_FACTOR = 6  # the most memory that the server uses for each byte of --max-queue-bytes

# A default lies between these. The largest are those of a server with no limit.
LEAST_QUEUE_BYTES = 16 * MIB
MOST_QUEUE_BYTES = 2048 * MIB
LEAST_WORKER_BYTES = 256 * MIB
MOST_WORKER_BYTES = 8192 * MIB
USEFUL_WORKER_BYTES = 512 * MIB  # rather fewer workers than smaller ones


@dataclass(frozen=True)
class Sizes:
    workers: int
    queue_bytes: int
    worker_bytes: int

    @property
    def total_bytes(self) -> int:
        """With everything at its cap at once, the express worker too."""
        return SERVER_BYTES + QUEUE_FACTOR * self.queue_bytes + (self.workers + 1) * self.worker_bytes


def fit(cores: int, limit: int | None, workers: int | None, queue_bytes: int | None, worker_bytes: int | None) -> Sizes:
    """Choose the sizes that are None, so that the total stays within `limit` if it can."""
    if limit is None:
        return Sizes(workers or cores, queue_bytes or MOST_QUEUE_BYTES, worker_bytes or MOST_WORKER_BYTES)
    room = limit - SERVER_BYTES
    # The queue gets a quarter of the room, and the workers the rest.
    queue_share = queue_bytes or _between(LEAST_QUEUE_BYTES, room // 4 // QUEUE_FACTOR, MOST_QUEUE_BYTES)
    for_workers = room - QUEUE_FACTOR * queue_share
    workers = workers or _between(1, for_workers // (worker_bytes or USEFUL_WORKER_BYTES) - 1, cores)
    worker_bytes = worker_bytes or _between(LEAST_WORKER_BYTES, for_workers // (workers + 1), MOST_WORKER_BYTES)
    # Flags may have given the workers more or less than their share.
    for_queue = room - (workers + 1) * worker_bytes
    queue_bytes = queue_bytes or _between(LEAST_QUEUE_BYTES, for_queue // QUEUE_FACTOR, MOST_QUEUE_BYTES)
    return Sizes(workers, queue_bytes, worker_bytes)


def _between(least: int, value: int, most: int) -> int:
    return max(least, min(value, most))
