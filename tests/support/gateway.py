"""`hl7gw serve` as a child process."""

import json
import os
import signal
import subprocess
import urllib.error
import urllib.request
from pathlib import Path

from click.testing import CliRunner

from gateway.cli import main
from tests.support import HL7GW, PATIENCE, hl7gw, wait_for
from tests.support.peers import Peer

ADMIN = '[admin]\nlisten = "127.0.0.1:0"\n'
TOKEN = "a-token-that-only-the-tests-know"


def toml(value):
    if isinstance(value, dict):
        return (
            "{"
            + ", ".join(f"{json.dumps(key)} = {toml(each)}" for key, each in value.items())
            + "}"
        )
    return json.dumps(value, default=str)


def memory(pid, kind):
    """In megabytes."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(kind)) / 1024


class RunningGateway:
    def __init__(self, folder, extra, route):
        folder.mkdir(exist_ok=True)
        self.folder, self.outbox = folder, folder / "outbox"
        self.config, self.log = folder / "gateway.toml", folder / "gateway.log"
        self.environment = {**os.environ, "HL7GW_ADMIN_TOKEN": TOKEN}
        keys = {"name": "lab", **({} if "source" in route else {"listen": "127.0.0.1:0"}), **route}
        if keys.get("mode", "forward") == "forward":
            keys.setdefault("destination", "dir:outbox")
        lines = (f"{key} = {toml(value)}\n" for key, value in keys.items())
        self.config.write_text(f"[[route]]\n{''.join(lines)}{extra}")
        self.process = None

    def start(self):
        with self.log.open("wb") as log:
            command = [*HL7GW, "serve", "--config", self.config]
            self.process = subprocess.Popen(command, stderr=log, env=self.environment)
        wait_for(lambda: self.events("ready") or self.process.poll() is not None)
        assert self.process.poll() is None, self.log.read_text()
        self.ports = {
            event.get("route", "admin"): int(event["address"].rpartition(":")[2])
            for event in self.events("listening")
            if ":" in event["address"]
        }
        self.port = next(iter(self.ports.values()), None)
        return self

    def events(self, name):
        lines = self.log.read_text().split("\n")[:-1]
        return [json.loads(line) for line in lines if f'"event":"{name}"' in line]

    def connect(self, **options):
        return Peer.connect(self.port, **options)

    def ask(self, data):
        with self.connect() as peer:
            return peer.ask(data)

    def delivered(self, count):
        """The outbox's files, once there are that many."""
        wait_for(lambda: len(self.events("delivered")) >= count)
        return [path.read_bytes() for path in sorted(self.outbox.iterdir())]

    def queue(self, *arguments):
        return hl7gw("queue", *arguments, "--config", self.config)

    def query(self, *arguments):
        """For looking on. It is asked again and again, so it starts no process."""
        command = ["queue", *map(str, arguments), "--json", "--config", str(self.config)]
        done = CliRunner().invoke(main, command, catch_exceptions=False)
        assert done.exit_code == 0, done.stderr
        return [json.loads(line) for line in done.stdout.splitlines()]

    def get(self, path):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(f"http://127.0.0.1:{self.ports['admin']}{path}") as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()

    def children(self, job=""):
        """The ids of its processes; `job` is committer or worker."""
        command = ["pgrep", "-P", str(self.process.pid), "-f", f"gateway.server.processes.{job}"]
        return [*map(int, subprocess.run(command, capture_output=True).stdout.split())]

    def memory(self, kind="VmRSS"):
        """With that of the store's process."""
        return sum(memory(pid, kind) for pid in (self.process.pid, *self.children("committer")))

    def reload(self):
        """The log's last word on it."""

        def outcomes():
            return sorted(
                self.events("reloaded") + self.events("reload-failed"),
                key=lambda each: each["time"],
            )

        before = len(outcomes())
        self.process.send_signal(signal.SIGHUP)
        return wait_for(lambda: outcomes()[before:])[0]

    def states(self, *options):
        return [row["state"] for row in self.query("list", "--limit", "999", *options)[::-1]]

    def stop(self):
        self.process.terminate()
        return self.process.wait(PATIENCE)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()


def route_table(name, **keys):
    own = {} if "source" in keys else {"listen": "127.0.0.1:0"}
    lines = (f"{key} = {toml(value)}\n" for key, value in {"name": name, **own, **keys}.items())
    return f"[[route]]\n{''.join(lines)}"
