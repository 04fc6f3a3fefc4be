"""A real server in a process of its own, and callers for both of its transports."""

import contextlib
import json
import os
import re
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import grpc
import httpx
import psutil
from google.protobuf import json_format, message_factory
from google.rpc import error_details_pb2
from grpc_status import rpc_status

from spanflow_service.codec.operations import OPERATIONS, SERVICE
from testkit.instances import to_json

UNLIMITED_MESSAGES = [("grpc.max_receive_message_length", -1), ("grpc.max_send_message_length", -1)]
COMMAND = [sys.executable, "-m", "spanflow_service"]


def command_after(script):
    """The `spanflow` command, in a process that runs `script` first."""
    return [sys.executable, "-c", f"{script}\nfrom spanflow_service.cli import main\nmain()"]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_until(condition, seconds=30):
    end = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < end, "the condition never held"
        time.sleep(0.02)
    return result


def to_message(request, operation="Solve"):
    return json_format.Parse(to_json(request), message_factory.GetMessageClass(OPERATIONS[operation].request)())


def to_document(message):
    return json_format.MessageToDict(message, always_print_fields_with_no_presence=True)


class Endpoint:
    """Calls that return the response, or the error, as a JSON document."""

    def __init__(self, http_port, grpc_port, host="127.0.0.1"):
        self.http_port, self.grpc_port = http_port, grpc_port
        self.url, self.address = f"http://{host}:{http_port}", f"{host}:{grpc_port}"
        self.http = httpx.Client(base_url=self.url, timeout=120, trust_env=False)
        self.channel = grpc.insecure_channel(self.address, [*UNLIMITED_MESSAGES, ("grpc.enable_http_proxy", 0)])

    def rest(self, request, operation="Solve", **arguments):
        return self.http.post(OPERATIONS[operation].path, content=to_json(request), **arguments).json()

    def method(self, operation="Solve"):
        """Takes bytes, and returns a message."""
        response = message_factory.GetMessageClass(OPERATIONS[operation].response)
        return self.channel.unary_unary(f"/{SERVICE.full_name}/{operation}", None, response.FromString)

    def grpc(self, request, operation="Solve", **arguments):
        body = request if isinstance(request, bytes) else to_message(request, operation).SerializeToString()
        try:
            return to_document(self.method(operation)(body, **arguments))
        except grpc.RpcError as error:
            status, details = rpc_status.from_call(error), []
            for detail in status.details if status else []:
                if detail.Unpack(violations := error_details_pb2.BadRequest()):
                    details.append(json_format.MessageToDict(violations))
            return {"error": {"status": error.code().name, "message": error.details(), "details": details}}

    def metric(self, name):
        lines = self.http.get("/metrics").text.splitlines()
        return sum(float(line.rpartition(" ")[2]) for line in lines if line.startswith(name))

    def close(self):
        self.channel.close()
        self.http.close()


class Server(Endpoint):
    """Started on free ports, and ready unless `wait` is off."""

    def __init__(self, *flags, command=COMMAND, wait=True, **environment):
        command = [*command, "serve", "--http-port", "0", "--grpc-port", "0", *map(str, flags)]
        self.process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=os.environ | environment)
        self.log = []
        threading.Thread(target=self.log.extend, args=(self.process.stderr,), daemon=True).start()
        try:
            listening = self.wait_for("listening")
            super().__init__(listening["httpPort"], listening["grpcPort"])
            if wait:
                self.wait_for("ready", 600)
        except BaseException:
            self.process.kill()
            raise

    def entries(self, message):
        return [
            entry for line in list(self.log) if line[0] == "{" and (entry := json.loads(line))["message"] == message
        ]

    def wait_for(self, message, seconds=30):
        wait_until(lambda: self.entries(message) or self.process.poll() is not None, seconds)
        assert self.entries(message), "".join(self.log)
        return self.entries(message)[0]

    def workers(self):
        """In the order of their start, so the express worker is the last until one is replaced."""
        return sorted(psutil.Process(self.process.pid).children(), key=lambda child: (child.create_time(), child.pid))

    def wait_for_busy(self, count):
        wait_until(lambda: self.metric("spanflow_busy_workers") == count)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()
        self.process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(5)
        self.process.kill()
        self.process.wait()


def resident(name="VmRSS", process="self"):
    """Bytes of one of the memory figures in a process's status. Linux only."""
    return 1024 * int(re.search(rf"{name}:\s*(\d+)", Path(f"/proc/{process}/status").read_text())[1])
