"""An `mllp://` or `mllps://` destination: the receiver's acknowledgement decides."""

from functools import partial
from typing import Any

from gateway.server.config import Blame, RouteConfig
from gateway.server.destinations.interface import Outbound, Receipt
from gateway.server.network import tls
from gateway.server.network.address import Address
from gateway.server.network.mllp_client import Client, ExchangeFailed

_LONGEST_REPLY = 1 << 20


class MllpDestination:
    def __init__(
        self, reactor: Any, host_and_port: str, is_tls: bool, route: RouteConfig, blame: Blame
    ) -> None:
        address = Address.parse(host_and_port)
        with blame("destination_tls"):
            options = tls.client_options(address.host, route.destination_tls) if is_tls else None
        self.name = str(address)
        self.is_exposed = not is_tls and not address.is_loopback
        self.new_client = partial(
            Client,
            reactor,
            address,
            options,
            route.reply_timeout,
            per_message=route.connection == "per-message",
        )
        """A relay needs one for each of its senders."""
        self._client = self.new_client()

    async def deliver(self, message: Outbound) -> Receipt:
        try:
            reply = await self._client.exchange(
                message.data, message.control_id, message.wants_reply
            )
        except ExchangeFailed as error:
            return Receipt("failed", str(error))
        kept = reply.data[:_LONGEST_REPLY] if reply else None
        if reply is None or reply.is_positive:
            return Receipt("delivered", reply=kept)
        return Receipt("rejected", f"the receiver answered {reply.code}", kept)

    def release(self) -> None:
        self._client.hang_up()
