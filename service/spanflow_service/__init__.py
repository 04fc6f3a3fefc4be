"""The Spanflow service: gRPC and REST fronts over a pool of workers, a client and the command line."""
