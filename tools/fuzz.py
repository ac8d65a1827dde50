"""A bounded, coverage-guided fuzz run of one of our parsers. Not part of CI.

    .venv/bin/pip install -c constraints.txt atheris
    .venv/bin/python tools/fuzz.py frames|journal|config|messages [SECONDS]

Frames are given a valid tag, since otherwise none would get past the first check.
"""

import copy
import json
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import atheris

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

with atheris.instrument_imports(include=["sunnode", "sunrelay"]):
    import sunnode.allocation.one_pass
    import sunnode.allocation.rounds
    import sunnode.config
    from sunnode.gateway.publish import Messages
    from sunnode.store.journal import MAGIC, Journal, check_bytes
    from sunnode.wire import down, envelope
    from sunrelay.log.store import Store

    from support.mesh import Memory, Mesh  # isort: skip

Target = tuple[Callable[[bytes], None], list[bytes]]


def running(allocator: str = "one-pass") -> Mesh:
    mesh = Mesh([0, 1], allocator=allocator)
    mesh.run(1900)
    return mesh


def fuzz_frames() -> Target:
    meshes = [running("one-pass"), running("rounds")]
    seeds = [bytes([n, f[1]]) + f[22:-8] for m in meshes for _, _, f in m.sent for n in range(8)]
    count = 0

    def one(data: bytes) -> None:
        nonlocal count
        count += 1
        if count % 200 == 0:  # what earlier inputs did stays, but not for ever
            meshes[:] = [running("one-pass"), running("rounds")]
        if len(data) < 2:
            return
        mesh = meshes[data[0] & 1]
        sender, receiver = ((2, 1), (0, 1), (1, 0), (1, 2))[data[0] >> 1 & 3]
        link, other = mesh.cores[sender].endpoint, mesh.cores[receiver].endpoint
        echo = other.session.to_bytes(4, "little") + other.counter.to_bytes(4, "little")
        if data[1] & 0x7F == down.KIND and receiver:
            uplink = mesh.cores[receiver].link.uplink
            uplink.hurry(mesh.now, 0)
            mesh.cores[receiver].step(mesh.now)
            echo = echo[:4] + other.counter.to_bytes(4, "little")
        link.send("n", receiver, data[1], (echo + data[2:])[: envelope.BODY_BYTES])
        mesh.deliver(receiver, link.outgoing.pop()[1])
        mesh.run(20)

    return one, seeds


def fuzz_journal() -> Target:
    mesh = running()
    messages = Messages(mesh.configs[0])

    def one(data: bytes) -> None:
        item = bytes([len(data[:199]) + 1]) + data[:199]
        for content in (data, MAGIC + item + check_bytes(item) + data[199:]):
            mesh.flashes[2] = Memory({"journal-0": content, "state": data})
            mesh.boot(2)
            for entry in Journal(mesh.flashes[2]).entries():
                try:
                    payload = messages.from_items([entry], 0)[1]
                except ValueError:
                    continue
                json.loads(payload)
            mesh.run(10)

    files = mesh.flashes[2].files
    return one, [*files.values(), *(entry[1:] for entry in Journal(Memory(files)).entries())]


def fuzz_config() -> Target:
    mesh = running()

    def one(data: bytes) -> None:
        try:
            config = sunnode.config.load(data.decode())
        except ValueError:
            return
        trial = copy.copy(mesh)
        node = min(config["id"], 1)
        trial.configs, trial.cores = {node: config}, {}
        trial.flashes = {node: Memory()}
        trial.boot(node).step(trial.now + 1_000_000)

    return one, [json.dumps(config).encode() for config in mesh.configs]


def fuzz_messages() -> Target:
    mesh = running()
    store = Store(Path(tempfile.mkdtemp(), "log.sqlite"))
    kinds = ("reading", "epoch", "event", "status")

    def one(data: bytes) -> None:
        store.ingest(f"sunrelay/site/n1/{kinds[data[0] % 4] if data else ''}", data[1:])
        store.resend_requests()
        mesh.cores[0].command(data[1:])

    seeds = [
        bytes([kinds.index(topic.rsplit("/")[-1])]) + json.dumps(body).encode()
        for topic, body in mesh.messages
    ]
    return one, [*seeds, b'.{"node": "n2", "first": 1, "last": 5}']


TARGETS = {
    "frames": fuzz_frames,
    "journal": fuzz_journal,
    "config": fuzz_config,
    "messages": fuzz_messages,
}


def main() -> None:
    if len(sys.argv) not in (2, 3) or sys.argv[1] not in TARGETS:
        raise SystemExit(__doc__)
    one, seeds = TARGETS[sys.argv[1]]()
    corpus = Path(tempfile.mkdtemp(prefix="sunrelay-fuzz-"))
    for number, seed in enumerate(set(seeds)):
        (corpus / str(number)).write_bytes(seed)
    seconds = int(sys.argv[2]) if len(sys.argv) == 3 else 60
    limits = [f"-max_total_time={seconds}", "-timeout=20", f"-artifact_prefix={corpus}/"]
    atheris.Setup([sys.argv[0], *limits, str(corpus)], one)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
