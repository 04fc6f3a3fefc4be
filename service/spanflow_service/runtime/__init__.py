"""What the processes run by: settings, the machine's limits, keepalive, logs and metrics."""
