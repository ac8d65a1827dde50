import hmac
import random

from sunnode.net import frames


def test_the_tag_is_the_start_of_hmac_sha256():
    rng = random.Random(0)
    for size in range(frames.MOST_BYTES):
        key, data = rng.randbytes(32), rng.randbytes(size)
        link = frames.Link({"id": 1, "key": key.hex()}, b"abcd")
        assert link.tag(data) == hmac.digest(key, data, "sha256")[:8]
