"""HAPI itself, where HAPI_CLASSPATH names its jars and a JDK is installed."""

import base64
import os
import subprocess
from pathlib import Path

CLASSPATH = os.environ.get("HAPI_CLASSPATH")


class HapiError(Exception):
    pass


class Hapi:
    def __init__(self):
        command = ["java", "-cp", CLASSPATH, Path(__file__).with_name("HapiPeer.java")]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def __call__(self, command, text="", port=0):
        """The commands are those of HapiPeer.java."""
        data = text.encode() if isinstance(text, str) else text
        self._process.stdin.write(b"%s %d %s\n" % (command.encode(), port, base64.b64encode(data)))
        self._process.stdin.flush()
        status, _, answer = self._process.stdout.readline().partition(b" ")
        answer = base64.b64decode(answer).decode()
        if status != b"done":
            raise HapiError(answer)
        return answer

    def close(self):
        with self._process:
            self._process.kill()
