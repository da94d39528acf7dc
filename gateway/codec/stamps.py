"""MSH-7 and MSH-10 for a message of our own."""

import random
import time
from functools import lru_cache


def time_stamp() -> str:
    return _formatted(int(time.time()))


def new_control_id() -> str:
    """As long as version 2.3.1 allows."""
    return f"{random.getrandbits(80):020X}"


@lru_cache(maxsize=1)
def _formatted(second: int) -> str:
    return time.strftime("%Y%m%d%H%M%S%z", time.localtime(second))
