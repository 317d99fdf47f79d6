import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from monitor.audio.ring import Ring


@given(st.lists(st.tuples(st.sampled_from(["write", "write", "lose", "read"]), st.integers(0, 120))))
def test_every_frame_is_read_at_its_place_or_counted_lost(steps):
    ring, position, chunks = Ring(100, 1, seconds=1), 0, []
    for verb, frames in [*steps, ("read", 0), ("write", 1), ("read", 0)]:
        if verb == "read":
            chunks.extend(iter(ring.read, None))
            continue
        if verb == "write":
            ring.write(np.arange(position, position + frames)[:, None])
        else:
            ring.lose(frames)
        position += frames
    counted = 0
    for chunk in chunks:
        start = counted + chunk.lost
        counted = start + len(chunk.samples)
        assert chunk.samples[:, 0].tolist() == list(range(start, counted))
    assert counted == position


def test_one_overrun_is_one_gap():
    ring = Ring(100, 2, seconds=1)
    for frames in 90, 20, 5, 20:
        ring.write(np.ones((frames, 2)), arrived=frames)
    first = ring.read()
    ring.write(np.ones((7, 2)))
    assert (len(first.samples), first.lost, first.arrived) == (90, 0, 90)
    assert (ring.read().lost, ring.read()) == (45, None)
