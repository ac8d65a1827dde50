"""An update that comes by the cable, to where a board keeps what it has fetched by air.

From there on all is as in the field: the board checks the signature, assembles the new folder,
and restarts into its trial.
"""

import time
from random import Random

from sunnode.update import files
from sunrelay.deploy.bundle import BUILT, Bundle, build
from sunrelay.deploy.listing import listed
from sunrelay.deploy.session import Session
from sunrelay.deploy.settings import deployed_config
from sunrelay.network.model import Network, NodeSpec
from sunrelay.network.secrets import load_secrets, require_owner
from sunrelay.update.package import make_blobs
from sunrelay.update.plan import Plan, Target

_NEW_FILE = Random(0).randbytes(4096).hex().encode()  # for the board to inflate


def leave_update(board: Session, network: Network, node: NodeSpec, compiled: bool) -> int:
    """The same firmware with one more file. Returns the update's serial."""
    secrets = load_secrets(network)
    same = build(deployed_config(network, node, secrets), node, 0, compiled)
    bundle = listed(Bundle(same.main, same.firmware | {"new": _NEW_FILE}), compiled)
    plan = Plan(network, {node.name: Target(node, bundle, None, 0, False)}, False, 0)
    serial = int(time.time()) + 1  # later than the deploy
    board.load("files")
    for name, blob in make_blobs(plan, require_owner(network, secrets), serial, 0).items():
        board.write(files.blob_path(name), blob)
    board.write(files.SERIAL_FILE, b"%d" % serial)
    return serial


def runs_update(board: Session, serial: int) -> bool:
    """Whether it is on trial, or has been kept."""
    board.load("files")
    board.load("proof")
    built = [board.call("_text", f"{name}/{BUILT}") for name in (files.TRIAL, files.CURRENT)]
    return str(serial) in built
