"""hl7gw send"""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import click

from gateway.cli.common import options
from gateway.cli.common.inputs import InputFile, inputs
from gateway.cli.common.report import Report
from gateway.cli.common.terminal import standard_output
from gateway.codec import Finding, Settings
from gateway.mllp.outgoing import Outgoing, outgoing
from gateway.mllp.reply import Reply
from gateway.server.config import ClientTls, ConfigError
from gateway.server.network.address import Address
from gateway.server.network.tls import client_options


@click.command("send")
@click.argument("address", metavar="HOST:PORT")
@click.argument("files", nargs=-1, type=options.INPUT)
@click.option(
    "--timeout",
    type=click.FloatRange(0, min_open=True),
    default=30.0,
    show_default=True,
    help="Seconds to wait for each reply.",
)
@click.option(
    "--ca", type=options.FILE, help="For mllps://, the authority to trust, not the system's."
)
@click.option("--certificate", type=options.FILE, help="For mllps://, a client certificate.")
@click.option("--key", type=options.FILE, help="Its private key, if that is a file of its own.")
def command(address: str, files: tuple[Path, ...], timeout: float, **tls: Path | None) -> None:
    """Send each message over MLLP, and print each reply.

    Write mllps://HOST:PORT for TLS. The exit status is 1 if a reply is negative or missing.
    """
    # Every `--help` imports this module, and Twisted is slow to import.
    from twisted.internet import task

    from gateway.server.network.mllp_client import Client, ExchangeFailed, Manners, Request

    try:
        scheme, _, rest = address.rpartition("://")
        if scheme not in ("", "mllp", "mllps") or (scheme != "mllps" and any(tls.values())):
            raise ValueError("write HOST:PORT, or mllps://HOST:PORT for TLS and its options")
        peer = Address.parse(rest)
        context = client_options(peer.host, ClientTls(**tls)) if scheme == "mllps" else None
    except (ValueError, ConfigError) as error:
        raise click.UsageError(str(error)) from None
    report = Report()

    def judge(file: str, position: str, reply: Reply | None) -> None:
        if reply is None:
            cause = "the connection broke, and the receiver may not have read it"
            report.add(file, [Finding("error", "not-sent", position, cause)])
        elif reply.is_negative:
            report.add(file, [Finding("error", "rejected", position, f"the reply is {reply.code}")])

    async def send_all(reactor: Any) -> None:
        manners = Manners(timeout, expects="reply", on_reply=lambda reply, _: _print(reply.data))
        client = Client(reactor, peer, context, manners)
        for each, message in _messages(inputs(files), report):
            own = partial(judge, each.label, message.position)
            request = Request(message.data, message.control_id, message.wants_reply, own)
            try:
                if reply := await client.exchange(request):
                    own(reply)
            except ExchangeFailed as error:
                report.add(each.label, [Finding("error", "not-sent", message.position, str(error))])
                break
        await client.close()
        report.exit()

    task.react(send_all)


def _messages(sources: list[InputFile], report: Report) -> Iterator[tuple[InputFile, Outgoing]]:
    for each in sources:
        with report.refusals(each.label):
            yield from ((each, message) for message in outgoing(each.chunks(), Settings()))


def _print(reply: bytes) -> None:
    standard_output().write(b"\n".join(reply.splitlines()) + b"\n")
    sys.stdout.buffer.flush()
