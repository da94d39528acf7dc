"""The orders in an ORM^O01, OML^O21 or OML^O33, as far as a result needs them."""

from collections.abc import Iterator, Sequence

from gateway.codec import Message
from gateway.pipeline.places import Place, in_standard_delimiters
from gateway.store.orders import Order, OrderChange

_TYPES = (("ORM", "O01"), ("ORM", ""), ("OML", "O21"), ("OML", "O33"))
# Of table 0119.
_ENDS_IT = ("CA", "CR", "OC", "DC", "DR", "OD", "RP", "RQ", "RU")
_CHANGES_NOTHING = ("UA", "UC", "UD", "UF", "UH", "UM", "UN", "UR", "UX", "PR", "RE", "DE", "SS")
_PID_FIELDS = (2, 3, 5, 7, 8, 18)


def order_changes(message: Message, places: Sequence[str]) -> Iterator[OrderChange]:
    """`places` are where an order has its sample's id."""
    if message.message_type[:2] not in _TYPES:
        return
    for lines in _groups(message):

        def field(segment: str, position: int, lines: list[int] = lines) -> str:
            found = [message.fields(line) for line in lines if message.lines[line][:3] == segment]
            own = "".join(found[0][position : position + 1]) if found else ""
            return in_standard_delimiters(own, message).strip(' "').rstrip("^~")

        control = field("ORC", 1).upper()
        if control in _CHANGES_NOTHING:
            continue
        pid = ["PID", "1", *(field("PID", n) * (n in _PID_FIELDS) for n in range(2, 19))]
        pid[3], pid[5] = pid[3] or pid[2], pid[5] or "^^^^^^U"
        identifier = [*pid[3].partition("~")[0].split("^"), "", "", ""]
        order = Order(
            f"{identifier[0]}^{identifier[3]}" if identifier[0] else "",
            "|".join(pid).rstrip("|"),
            field("ORC", 2) or field("OBR", 2),
            field("ORC", 3) or field("OBR", 3),
            field("OBR", 4),
            (field("SPM", 17) or field("OBR", 7)).partition("^")[0],
        )
        samples = [(text, each) for text in places for each in _samples(message, lines, text)]
        is_over = control in _ENDS_IT or field("ORC", 5) in ("CA", "DC")
        yield OrderChange(
            "end" if is_over else "new" if control == "NW" else "change", order, samples
        )


def _samples(message: Message, lines: list[int], text: str) -> list[str]:
    place = Place.parse(text)
    own = [line for line in lines if message.lines[line][:3] == place.segment]
    # A further OBR is that of a prior result.
    own = own[:1] if place.segment in ("OBR", "PID") else own
    return [*dict.fromkeys(filter(None, map(str.strip, place.texts(message, own))))]


def _groups(message: Message) -> Iterator[list[int]]:
    """Each order's lines, after those of the patient and, in an O33, of its specimen."""
    specimen_leads = message.message_type[1] == "O33"
    common: list[int] = []
    specimen: list[int] = []
    order: list[int] = []
    current = common
    for line, text in enumerate([*message.lines, "ORC"]):
        starts_specimen = specimen_leads and text.startswith("SPM")
        if starts_specimen or text.startswith("ORC"):
            if order:
                yield [*common, *specimen, *order]
            order = []
            specimen = [] if starts_specimen else specimen
            current = specimen if starts_specimen else order
        current.append(line)
