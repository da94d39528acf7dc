"""python-hl7's asyncio server, which only parses and acknowledges, in a fresh interpreter."""

import asyncio
import contextlib
import subprocess
import sys

import hl7.mllp


@contextlib.contextmanager
def python_hl7():
    """Gives its port."""
    with subprocess.Popen([sys.executable, "-P", __file__], stdout=subprocess.PIPE) as process:
        try:
            yield int(process.stdout.readline())
        finally:
            process.kill()


async def talk(reader, writer):
    with contextlib.suppress(asyncio.IncompleteReadError):
        while True:
            writer.writemessage((await reader.readmessage()).create_ack())
            await writer.drain()


async def serve():
    async with await hl7.mllp.start_hl7_server(talk, "127.0.0.1", 0) as server:
        print(server.sockets[0].getsockname()[1], flush=True)
        await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(serve())
