"""Small network files for tests that run the frame-by-frame emulator."""

from sunrelay.network.loader import parse_network


def toml(keys):
    return "".join(f"{key} = {value!r}\n" for key, value in keys.items())


def chain(link, length=3, network=None, **defaults):
    """gw - n1 - n2 ..., spaced so that a radio reaches only the next one."""
    if link == "mqtt":
        defaults = {"idle_w": 0.004, "packet_j": 0.005, **defaults}
    text = f"[network]\n{toml({'link': link, **(network or {})})}"
    text += f"[defaults]\n{toml({'max_rate': 0.05, **defaults})}"
    text += "[nodes.gw]\ngateway = true\nposition = [0, 0]\n"
    for number in range(1, length + 1):
        parent = f"n{number - 1}" if number > 1 else "gw"
        text += f"[nodes.n{number}]\n{toml({'parent': parent, 'position': [70 * number, 0]})}"
    return parse_network(text)


def ladder(rungs=3, network=None, **defaults):
    """Two rails, a1 a2 ... and b1 b2 ..., on ESP-NOW with no parents given."""
    text = f"[network]\n{toml({'link': 'espnow', **(network or {})})}"
    text += f"[defaults]\n{toml({'max_rate': 0.01, **defaults})}"
    text += "[nodes.gw]\ngateway = true\nposition = [0, 0]\n"
    for number in range(1, rungs + 1):
        for rail, y in (("a", 15), ("b", -15)):
            text += f"[nodes.{rail}{number}]\nposition = [{68 * number}, {y}]\n"
    return parse_network(text)
