"""`sunrelay deploy` and `sunrelay doctor` on a board on the bench."""

from support.site import sunrelay


def deploy(capsys, board, network, node="pear"):
    assert sunrelay(capsys, "deploy", network.path, node, "--port", board.port)[0] == 0


def examine(capsys, board):
    code, result = sunrelay(capsys, "doctor", "--port", board.port)
    assert code == (0 if result["ok"] else 1)
    assert all(bool(found["cure"]) == (found["result"] != "ok") for found in result["checks"])
    return {found["check"]: found for found in result["checks"]}


def faults(checks):
    return {name: found["cure"] for name, found in checks.items() if found["result"] != "ok"}
