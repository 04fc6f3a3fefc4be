"""The service under overload and faults."""

import collections
import contextlib
import itertools
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
import psutil

from bench.measure import header, row, times
from testkit import generators, instances
from testkit.oracle import verify
from testkit.servers import Server, resident, to_document, to_message

REQUESTS, LONGEST_SECONDS, KILLS = 10_000, 300, 8
REFUSALS = {"RESOURCE_EXHAUSTED", "UNAVAILABLE", "CANCELLED"}


def mixture():
    rng = np.random.default_rng(1)
    requests = [generators.problem(rng, 12, budgets=seed % 3, hyperarcs=seed % 2) for seed in range(30)]
    requests += [instances.netgen(11, 8), instances.budget(10, 8), instances.generated_rotation(2), instances.grid(50)]
    return [(request, to_message(request).SerializeToString(), instances.to_json(request)) for request in requests]


def throughput(server, bodies, seconds=6):
    """Answers a second, with every worker kept busy and no caller refused."""
    end, method = time.monotonic() + seconds, server.channel.unary_unary("/spanflow.v1.FlowService/Solve")

    def caller(_):
        return sum(
            bool(method(body))
            for body in itertools.takewhile(lambda _: time.monotonic() < end, itertools.cycle(bodies))
        )

    with ThreadPoolExecutor(4) as threads:
        return sum(threads.map(caller, range(4))) / seconds


def soak(server, requests, rate):
    outcomes, memory, verified, choices = collections.Counter(), [], {}, random.Random(1)
    lock = threading.Lock()

    def send(number, over_rest, cancels):
        request, binary, text = requests[number]
        if over_rest:
            response = server.http.post("/v1/solve", content=text).json()
        elif cancels:
            future = server.method().future(binary)
            time.sleep(0.002)
            if future.cancel():
                return "CANCELLED"
            try:
                response = to_document(future.result())
            except grpc.RpcError as error:
                return error.code().name
        else:
            response = server.grpc(binary)
        if "error" in response:
            return response["error"]["status"]
        del response["stats"]
        with lock:  # an answer equal to one that proved itself needs no second check
            if verified.get(number) != response:
                verify(request, response)
                verified[number] = response
        return "verified"

    with ThreadPoolExecutor(64) as threads:
        started, calls = time.monotonic(), []
        for index in range(REQUESTS):
            if time.monotonic() > started + LONGEST_SECONDS:
                raise TimeoutError("the soak is too slow on this machine")
            time.sleep(max(0, started + index / rate - time.monotonic()))
            calls.append(
                threads.submit(send, choices.randrange(len(requests)), choices.random() < 0.4, choices.random() < 0.1)
            )
            if index % (REQUESTS // (KILLS + 1)) == 500 and index < REQUESTS - 1000:
                with contextlib.suppress(psutil.Error, IndexError):
                    choices.choice(server.workers()).kill()
            if index % 1000 == 999:
                memory.append(
                    (resident(process=server.process.pid), max(w.memory_info().rss for w in server.workers()))
                )
        outcomes.update(call.result() for call in calls)
    if set(outcomes) - REFUSALS - {"verified"}:
        raise AssertionError(f"unexpected outcomes: {outcomes}")
    return outcomes, memory


def run(_arguments):
    header("workers", "solves of netgen(13, 8) a second")
    rates, body = [], to_message(instances.netgen(13, 8)).SerializeToString()
    for workers in (1, 2):
        with Server("--workers", workers) as server:
            rates.append(throughput(server, [body]))
        row(workers, f"{rates[-1]:.1f} ({times(rates[-1] / rates[0])})")
    requests = mixture()
    with Server("--workers", 2, "--max-queue", 8) as server:
        capacity = throughput(server, [binary for _, binary, _ in requests])
        outcomes, memory = soak(server, requests, 2 * capacity)
    print(f"\n{REQUESTS:,} requests at {2 * capacity:.0f} a second, twice the capacity, with {KILLS} workers killed:")
    print(", ".join(f"{count:,} {outcome}" for outcome, count in outcomes.most_common()))
    header("requests sent", *(f"{1000 * (index + 1):,}" for index in range(len(memory))))
    for name, sizes in zip(("server, MB", "largest worker, MB"), zip(*memory, strict=True), strict=True):
        row(name, *(size // 10**6 for size in sizes))
