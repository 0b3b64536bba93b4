"""The ring is bounded, keeps order, and never overwrites the block in use."""

from lorafast.radio.receiving.ring import BlockRing


def put(ring, number):
    buffer = ring.buffer()
    buffer[:] = number
    return ring.put(4 * number, buffer, 4)


def test_a_full_ring_drops_its_backlog_and_spares_the_block_in_use():
    ring = BlockRing(block_size=4, capacity=3)
    put(ring, 0)
    in_use = ring.get(0)
    assert [put(ring, number) for number in range(1, 9)] == [False] * 3 + [True, False, False, True, False]
    assert in_use.samples.tolist() == [0] * 4
    for number in (7, 8):
        block = ring.get(0)
        assert (block.start, block.samples.tolist()) == (4 * number, [number] * 4)
    assert ring.get(0) is None


def test_a_ring_that_nobody_empties_uses_bounded_memory():
    ring, buffers = BlockRing(block_size=4, capacity=3), []
    for number in range(100):
        buffers.append(ring.buffer())
        ring.put(number, buffers[-1], 4)
    assert len(set(map(id, buffers))) == 4
