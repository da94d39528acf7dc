from twisted.internet.defer import Deferred
from twisted.internet.selectreactor import SelectReactor

from gateway.server.routing.turns import Turns


def frames(turns, count, taken):
    for number in range(count):
        Deferred.fromCoroutine(turns.take()).addCallback(lambda _, own=number: taken.append(own))


def test_frames_wait_only_while_a_delivery_is_under_way_and_keep_their_order():
    reactor, taken = SelectReactor(), []
    turns = Turns(reactor)
    frames(turns, 8, taken)
    assert len(taken) == 8
    taken.clear()
    with turns.delivering():
        frames(turns, 8, taken)
        assert taken == [0, 1, 2]
        reactor.runUntilCurrent()
        assert taken == [0, 1, 2, 3, 4, 5]
    frames(turns, 1, taken)
    reactor.runUntilCurrent()
    assert taken == [*range(8), 0]
