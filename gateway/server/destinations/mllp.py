"""An `mllp://` or `mllps://` destination: the receiver's acknowledgement decides."""

from collections.abc import Callable
from functools import partial
from typing import Any

from gateway.mllp.reply import Reply
from gateway.server.config import Blame, RouteConfig
from gateway.server.destinations.interface import Outbound, Receipt
from gateway.server.network import tls
from gateway.server.network.address import Address
from gateway.server.network.mllp_client import Client, ExchangeFailed, Manners, Request

_LONGEST_REPLY = 1 << 20
_UNCONFIRMED = Receipt("delivered", "unconfirmed: it asks for no acknowledgement, and got none")


class MllpDestination:
    def __init__(
        self, reactor: Any, host_and_port: str, is_tls: bool, route: RouteConfig, blame: Blame
    ) -> None:
        address = Address.parse(host_and_port)
        with blame("destination_tls"):
            options = tls.client_options(address.host, route.destination_tls) if is_tls else None
        self.name = self.place = str(address)
        self.is_exposed = not is_tls and not address.is_loopback
        self._new_client = partial(Client, reactor, address, options)
        per_message = route.connection == "per-message"
        self._manners = Manners(route.reply_timeout, route.objection_timeout, per_message)
        self._client = self._new_client(self._manners)

    def relay_client(self, on_reply: Callable[[Reply, bool], None]) -> Client:
        """A relay needs one for each of its senders."""
        return self._new_client(self._manners._replace(expects="anything", on_reply=on_reply))

    async def deliver(self, message: Outbound) -> Receipt:
        afterwards = partial(_revoke, message.revoke)
        request = Request(message.data, message.control_id, message.wants_reply, afterwards)
        try:
            reply = await self._client.exchange(request)
        except ExchangeFailed as error:
            return Receipt("failed", str(error), error.heard or None, error.is_unanswered)
        return _UNCONFIRMED if reply is None else receipt_for(reply)

    def release(self) -> None:
        self._client.hang_up()

    async def close(self) -> None:
        await self._client.close()


def receipt_for(reply: Reply, when: str = "") -> Receipt:
    kept = reply.data[:_LONGEST_REPLY]
    if reply.is_positive:
        return Receipt("delivered", reply=kept)
    return Receipt("rejected", f"the receiver answered {reply.code}{when}", kept)


def _revoke(revoke: Callable[[Receipt], None], reply: Reply | None) -> None:
    if reply is None:
        revoke(Receipt("failed", "the connection broke, and the receiver may not have read it"))
    else:
        revoke(receipt_for(reply, " late" + ", without naming a message" * (not reply.control_id)))
