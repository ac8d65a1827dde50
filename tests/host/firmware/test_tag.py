import hmac
import random

from sunnode.wire import envelope


def test_the_tag_is_the_start_of_hmac_sha256():
    rng = random.Random(0)
    for size in range(envelope.MOST_BYTES):
        key, data = rng.randbytes(32), rng.randbytes(size)
        link = envelope.Endpoint({"id": 1, "key": key.hex()}, b"abcd")
        assert link.digest(data)[:8] == hmac.digest(key, data, "sha256")[:8]
