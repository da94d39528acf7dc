"""What the store notes of a message beside its bytes, so that it can be listed and found."""

import re
from collections import defaultdict

from gateway.codec import Message, plain_text
from gateway.mllp.policy import wants_reply
from gateway.mllp.reply import control_id
from gateway.store.queue import Entry

_CODE = re.compile("[A-Z0-9]{3}")
_SEARCHED = {
    "PID": {3: "patient", 2: "patient", 4: "patient", 5: "family"},
    **{name: {2: "number", 3: "number"} for name in ("ORC", "OBR", "SAC")},
    "SPM": {2: "number"},
}
_LAST_SEARCHED = max(map(max, _SEARCHED.values()))


def labelled(message: Message, is_stored: bool) -> Entry:
    kind = "^".join(filter(_CODE.fullmatch, message.message_type[:2]))
    found = _search_terms(message) if is_stored else defaultdict(list)
    return Entry(
        "queued",
        b"",
        message_type=kind,
        control_id=control_id(message),
        patient_ids=found["patient"],
        wants_reply=wants_reply(message),
        family="".join(found["family"][:1]),
        numbers=found["number"],
    )


def _search_terms(message: Message) -> dict[str, list[str]]:
    """The first part of each value that a message can be found by."""
    field, component, repeat, _, subcomponent, *_ = message.delimiters
    found = defaultdict(list)
    for line in message.lines:
        if line[:3] not in _SEARCHED:
            continue
        fields = line.split(field, _LAST_SEARCHED + 1)
        for position, kind in _SEARCHED.get(fields[0], {}).items():
            if position >= len(fields) or not fields[position]:
                continue
            for value in fields[position].split(repeat):
                for part in value.split(component, 2)[: 2 if fields[0] == "SPM" else 1]:
                    if text := part.partition(subcomponent)[0].strip(' "'):
                        found[kind].append(plain_text(text, message))
    return found
