"""`sunrelay deploy` and `sunrelay doctor` on a board on the bench."""

from unittest.mock import patch

from sunrelay.deploy.session import Session
from support.site import sunrelay


def deploy(capsys, board, network, node="pear"):
    """The board fetches its files from the host's disk. Sending them takes most of a deploy, and
    test_install.py tests that."""

    def hand_over(session, files, _):
        for path, data in files.items():
            (board.folder / "handed.bin").write_bytes(data)
            session.call("_copy", str(board.folder / "handed.bin"), path)

    with patch.object(Session, "write_files", hand_over):
        assert sunrelay(capsys, "deploy", network.path, node, "--port", board.port)[0] == 0


def examine(capsys, board):
    code, result = sunrelay(capsys, "doctor", "--port", board.port)
    assert code == (0 if result["ok"] else 1)
    assert all(bool(found["cure"]) == (found["result"] != "ok") for found in result["checks"])
    return {found["check"]: found for found in result["checks"]}


def faults(checks):
    return {name: found["cure"] for name, found in checks.items() if found["result"] != "ok"}
