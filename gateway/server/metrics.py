"""What /metrics shows. Labels hold names of routes and outcomes only."""

from functools import cache

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

REGISTRY = CollectorRegistry()
ProcessCollector(registry=REGISTRY)


def _counter(name: str, meaning: str, *labels: str) -> Counter:
    return Counter(name, meaning, ("route", *labels), namespace="hl7gw", registry=REGISTRY)


def _gauge(name: str, meaning: str, *labels: str) -> Gauge:
    return Gauge(name, meaning, labels, namespace="hl7gw", registry=REGISTRY)


FRAMES = _counter("frames", "Frames received, by what became of them.", "outcome")
DELIVERIES = _counter("deliveries", "Delivery attempts, by outcome.", "outcome")
UNCONFIRMED = _counter("unconfirmed_deliveries", "Deliveries that no acknowledgement confirmed.")
TURNED_AWAY = _counter("connections_turned_away", "Connections closed at once.", "reason")
CONNECTIONS = _gauge("connections", "Open connections from senders.", "route")
QUEUE_DEPTH = _gauge("queue_depth", "Messages that wait for delivery.", "route")
QUEUE_AGE = _gauge("queue_head_age_seconds", "Age of the oldest waiting message.", "route")
DEAD_LETTERS = _gauge("dead_letters", "Messages that were given up.", "route")
HELD = _gauge("held", "1 while a rejected message holds the route.", "route")
RETRYING = _gauge("retrying", "1 while the oldest waiting message is being tried again.", "route")
LAST_MESSAGE = _gauge("last_message_timestamp_seconds", "When the newest came.", "route")
LEADS = _gauge("leads", "1 while this gateway is the one that delivers.", "route")
CERTIFICATE_END = _gauge("certificate_expiry_timestamp_seconds", "When it ends.", "file")
CONFIGURATION_OK = _gauge("configuration_ok", "0 after a reload that failed.")
CONFIGURATION_OK.set(1)
STORE_UP = _gauge("store_up", "1 while the store takes messages.")
ANSWER_SECONDS = Histogram(
    "answer_seconds",
    "From a whole frame to its answer.",
    ("route",),
    namespace="hl7gw",
    registry=REGISTRY,
    buckets=(0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10),
)

# Finding a series by its labels costs more than counting in it.
frames = cache(FRAMES.labels)
deliveries = cache(DELIVERIES.labels)
answer_seconds = cache(ANSWER_SECONDS.labels)

_SUCCESSES = {
    "forward": ("accepted", "resent", "filtered"),
    "reply": ("translated",),
    "relay": ("relayed",),
}


def begin_series(route: str, mode: str) -> None:
    """Prometheus sees no increase in a series whose first sample is 1."""
    answer_seconds(route)
    for outcome in (*_SUCCESSES[mode], "refused", "failed"):
        frames(route, outcome)
    for reason in ("not-allowed", "too-many"):
        TURNED_AWAY.labels(route, reason)
    if mode == "forward":
        UNCONFIRMED.labels(route)
        for outcome in ("delivered", "rejected", "failed"):
            deliveries(route, outcome)
