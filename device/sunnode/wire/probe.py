"""PROBE: "are you there?". On `mqtt` its body is the sender's name, and so its inbox."""

KIND = 1


def read(body: bytes) -> str:
    return bytes(body).decode()
