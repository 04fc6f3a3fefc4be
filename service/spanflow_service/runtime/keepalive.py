"""The pings by which either end of a gRPC connection notices that the other is gone."""

SECONDS = 20.0  # of silence before a ping, and again for its answer

# A server that accepts frequent pings knows this name in its health service.
HEALTH_NAME = "spanflow.keepalive"

# Any other server is taken to have gRPC's default: it hangs up on pings less than five minutes apart.
CAUTIOUS_SECONDS = 310.0


def ping_options(interval: float, timeout: float) -> dict[str, int]:
    return {
        "grpc.keepalive_time_ms": round(1000 * interval),
        "grpc.keepalive_timeout_ms": round(1000 * timeout),
        "grpc.http2.ping_timeout_ms": round(1000 * timeout),
        "grpc.http2.max_pings_without_data": 0,  # no limit: a long solve sends nothing else
    }


def server_options() -> dict[str, int]:
    return ping_options(SECONDS, SECONDS) | {
        "grpc.keepalive_permit_without_calls": 1,
        # Pings that are sent a second apart may arrive closer together.
        "grpc.http2.min_ping_interval_without_data_ms": 100,
        "grpc.http2.max_ping_strikes": 100,
    }
