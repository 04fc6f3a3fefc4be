services:
  spanflow:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    image: spanflow:0.1.0
    ports:
      - 127.0.0.1:8080:8080
      - 127.0.0.1:50051:50051
    read_only: true
    init: true
    cap_drop: [ALL]
    security_opt: [no-new-privileges:true]
    restart: unless-stopped
    stop_grace_period: 35s
    cpus: 2
    # 256 MiB + 6 x the queue + 3 workers, with the express one: 9.25 GiB.
    mem_limit: 10g
    environment:
      SPANFLOW_WORKER_MEMORY_BYTES: 2147483648
      SPANFLOW_MAX_QUEUE_BYTES: 536870912
