"""/healthz and /metrics. They need no token, and hold no patient data."""

from contextlib import suppress

import prometheus_client

from gateway.server import metrics
from gateway.server.admin.store_thread import StoreThread
from gateway.server.admin.web import Call, Response
from gateway.server.processes.store_health import Health
from gateway.store import StoreError
from gateway.store.admin.status import statuses
from gateway.store.database import Access


class Monitoring:
    def __init__(self, queue_health: Health, own_store: StoreThread) -> None:
        self._queue_health, self._own_store = queue_health, own_store

    async def health(self, call: Call) -> Response:
        """A receiver that is down is no ill health: the gateway still takes messages."""
        if self._queue_health.failure:
            return Response(b"the store is down\n", 503)
        return Response(b"ok\n")

    async def metrics(self, call: Call) -> Response:
        metrics.STORE_UP.set(not self._queue_health.failure)
        with suppress(StoreError):
            for status in await self._own_store.run(Access.READ, statuses):
                metrics.QUEUE_DEPTH.labels(status.route).set(status.depth)
                metrics.QUEUE_AGE.labels(status.route).set(status.head_age or 0)
                metrics.DEAD_LETTERS.labels(status.route).set(status.dead)
                metrics.HELD.labels(status.route).set(status.state == "held")
                metrics.RETRYING.labels(status.route).set(status.state == "retrying")
                if status.last_at:
                    metrics.LAST_MESSAGE.labels(status.route).set(status.last_at)
        body = prometheus_client.generate_latest(metrics.REGISTRY)
        return Response(body, content_type="text/plain; version=0.0.4; charset=utf-8")
