import threading

import pytest

from napari_dehaze.scale.ahead import ahead


@pytest.mark.parametrize("count", [0, 1, 3])
def test_items_and_errors_come_in_order(count):
    with ahead((6 // number for number in (1, 2, 3, 0, 6)), count) as items:
        assert [next(items) for _ in range(3)] == [6, 3, 2]
        with pytest.raises(ZeroDivisionError):
            next(items)
    with ahead(iter([None, 1]), count) as items:
        assert list(items) == [None, 1]


def test_a_few_are_made_early_and_leaving_ends_the_thread():
    makers, is_ahead = [], threading.Event()

    def endless():
        while True:
            makers.append(threading.current_thread())
            if len(makers) == 4:
                is_ahead.set()
            yield

    with ahead(endless(), 3) as items:
        next(items)
        assert is_ahead.wait(60)
    assert len(makers) == 4
    assert not makers[0].is_alive()
