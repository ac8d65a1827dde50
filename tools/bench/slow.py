"""A reading every 15 minutes at 10 % loss: energy, delay, joining, healing, saving and harvest.

    .venv/bin/python tools/bench/slow.py LAB_POSITIONS MINUTE_WEATHER [--only PART]

Energy is all that left the battery by the world's account, its leakage included. The baselines are
the same networks without latency_s, and sketch.py.
"""

import argparse
import statistics
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

from espnow import within_reach
from sketch import SketchWorld

sys.path.append(str(Path(__file__).parents[1]))

from harness.trial import Trial, with_nodes
from sunrelay.cli.output import print_table
from sunrelay.emulator.world.faults import Fault
from sunrelay.network.layouts import read_layout
from sunrelay.network.loader import parse_network
from sunrelay.network.model import Network
from sunrelay.network.pacing import paced
from sunrelay.network.template import layout_network

LOSS = 0.1
LATENCY_S = 1800
RATE = 1 / 900
A_DAY = 96  # epochs
HOUR_S = 3600
THREE_NODES = """
[nodes.gw]
gateway = true
position = [0, 0]
[nodes.relay]
parent = "gw"
position = [60, 0]
[nodes.leaf]
parent = "relay"
position = [125, 20]
"""


def slowly(network: Network, latency_s: int | None = LATENCY_S) -> Network:
    return paced(replace(with_nodes(network, max_rate=RATE), min_rate=RATE, latency_s=latency_s))


def three_nodes(link: str, **leaf: object) -> Network:
    """An mqtt relay stays online, and gets the supply for that."""
    network = parse_network(f'[network]\nlink = "{link}"\n{THREE_NODES}')
    nodes = network.nodes | {"leaf": replace(network.nodes["leaf"], **leaf)}  # type: ignore[arg-type]
    if link == "mqtt":
        nodes["relay"] = replace(nodes["relay"], panel_w=20, storage_j=500_000)
    return replace(network, nodes=nodes)


def lab_network(positions: str) -> Network:
    return slowly(layout_network(read_layout(positions, None), range_m=10))


def daily_j(trial: Trial) -> dict[str, float]:
    return dict(trial.query(f"SELECT node, avg(consumed_j) * {A_DAY} FROM truth GROUP BY 1"))


def sketch_j(days: float) -> float:
    """For the node that is within the gateway's range."""
    with Trial(slowly(three_nodes("espnow")), round(days * A_DAY), 0, LOSS, world=SketchWorld) as t:
        t.world.run_until(t.world.end_ms - 1)
        return daily_j(t)["relay"]


def steady(name: str, network: Network, days: float, seeds: int, peer_j: float) -> list[object]:
    leaves: list[float] = []
    relays: list[float] = []
    counts: Counter[str] = Counter()
    for seed in range(seeds):
        with Trial(network, round(days * A_DAY), seed, LOSS) as trial:
            summary = trial.finish()
            parents = {parent for (parent,) in trial.query("SELECT DISTINCT parent FROM epochs")}
            for node, day_j in daily_j(trial).items():
                (relays if node in parents else leaves).append(day_j)
            ((distinct, prompt),) = trial.query(
                "SELECT count(DISTINCT node || ' ' || boot || ' ' || seq), "
                "total(sent_ms - time_ms <= ?) FROM readings",
                1000 * LATENCY_S,
            )
        counts.update(taken=summary["readings_taken"], logged=summary["readings_logged"])
        counts.update(distinct=distinct, prompt=prompt)
    mean_j = statistics.mean(leaves)
    return [
        name,
        f"{mean_j:,.1f}, {max(leaves):,.1f}",
        f"{mean_j / peer_j:.2f}",
        f"{statistics.mean(relays):,.0f}, {max(relays):,.0f}",
        "{taken:,}, {logged:,}, {distinct:,}".format(**counts),
        f"{counts['prompt'] / counts['taken']:.2%}",
    ]


def energy(lab: Network, days: float, seeds: int) -> None:
    peer_j = sketch_j(days)
    print(f"The blind sketch: {peer_j:.1f} J a day")
    networks = {
        "three nodes": slowly(three_nodes("espnow")),
        "three nodes, in clear": replace(slowly(three_nodes("espnow")), encrypt=False),
        "three nodes, no latency_s": slowly(three_nodes("espnow"), None),
        "three on mqtt": slowly(three_nodes("mqtt")),
        "lab": lab,
    }
    print_table(
        [
            "",
            "leaves, J a day: mean, most",
            "times the sketch",
            "relays",
            "taken, logged, distinct",
            "in time",
        ],
        [steady(name, network, days, seeds, peer_j) for name, network in networks.items()],
    )


def _cost_to_attach(trial: Trial, wanted: set[str]) -> str:
    nodes = trial.world.nodes
    before_j = {name: nodes[name].used_j() for name in wanted}
    took_s = trial.time_to_attach(wanted, 8 * HOUR_S)
    most_j = max(nodes[name].used_j() - before_j[name] for name in wanted)
    return f"{'never' if took_s is None else round(took_s / 60)} min, {most_j:.0f} J"


def healing(name: str, network: Network, seed: int) -> list[object]:
    """Joules are those of the node that spent most. The three-node network's relay returns."""
    with Trial(network, 2 * A_DAY, seed, LOSS) as trial:
        # The newcomer is out of the gateway's range, and comes when the others have slowed down.
        near = within_reach(trial, "", hops=1)
        far = sorted(set(network.nodes) - near)
        newcomer, away_s = far[7 * seed % len(far)], 4 * HOUR_S + 211 * seed
        trial.strike("power_cut", newcomer, for_s=away_s)
        cold = _cost_to_attach(trial, within_reach(trial, newcomer))
        trial.advance(away_s - trial.world.now / 1000 + 1)
        joining = _cost_to_attach(trial, {newcomer})
        trial.advance(2 * HOUR_S)
        parents = trial.parents()
        load = Counter(hop for node in parents for hop in trial.path(node, parents)[1:-1])
        ((relay, below),) = load.most_common(1)
        wanted = within_reach(trial, relay)
        trial.strike("power_cut", relay, for_s=float("inf") if wanted else HOUR_S)
        if not wanted:
            trial.advance(HOUR_S + 1)
        return [name, seed, cold, joining, below, _cost_to_attach(trial, wanted or {"leaf"})]


def covered(link: str, stretches: bool) -> list[object]:
    """The baseline is a node that may not stretch its schedule."""
    network = slowly(three_nodes(link, storage_j=4000, initial_charge=0.9), None)
    epochs, snow = 20 * A_DAY, Fault("covered_panel", 0, nodes=("leaf",))
    with Trial(network, epochs, 0, LOSS, [snow]) as trial:
        if not stretches:
            del trial.world.nodes["leaf"].config["stretches"]
        trial.finish()
        ((logged,),) = trial.query("SELECT count(*) FROM readings WHERE node = 'leaf'")
        ((lowest_j, brownouts),) = trial.query(
            "SELECT min(lowest_j), sum(brownouts) FROM truth WHERE node = 'leaf'"
        )
    return [link, stretches, f"{logged / epochs:.1%}", f"{lowest_j / 4000:.0%}", brownouts]


def harvest(weather: str, panel_w: float, charge: float, weeks: int) -> list[object]:
    supply = {"panel_w": panel_w, "initial_charge": charge, "battery": "supercap"}
    network = three_nodes("espnow", **supply)  # lithium would take no charge on a day of frost
    shunt_ohm = min(2, 0.1 * 0.5 / panel_w)
    network = replace(with_nodes(slowly(network), shunt_ohm=shunt_ohm), weather=weather)
    with Trial(network, 7 * weeks * A_DAY, 0, LOSS, start=None) as trial:
        trial.finish()
        rows = trial.query(
            "SELECT total(epochs.harvested_j) / total(truth.harvested_j) - 1 FROM truth "
            "LEFT JOIN epochs USING (node, epoch) WHERE node = 'leaf' GROUP BY (epoch - ?) / ?",
            trial.run.first_epoch,
            7 * A_DAY,
        )
    return [panel_w, f"{charge:.0%}", ", ".join(f"{error:+.1%}" for (error,) in rows)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("layout", help="the Intel lab's positions")
    parser.add_argument("weather", help="a file of light by the minute")
    parser.add_argument("--days", type=float, default=3)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", choices=("energy", "healing", "covered", "harvest"))
    args = parser.parse_args()
    lab = lab_network(args.layout)
    if args.only in (None, "energy"):
        energy(lab, args.days, args.seeds)
    if args.only in (None, "healing"):
        networks = {"three nodes": slowly(three_nodes("espnow")), "lab": lab}
        print_table(
            ["", "seed", "cold start", "a new node", "below the relay", "back after its death"],
            [healing(*named, seed) for named in networks.items() for seed in range(2 * args.seeds)],
        )
    if args.only in (None, "covered"):
        print_table(
            ["20 days covered", "stretches", "readings logged", "lowest charge", "brownouts"],
            [
                covered(link, stretches)
                for link in ("espnow", "mqtt")
                for stretches in (True, False)
            ],
        )
    if args.only in (None, "harvest"):
        cases = ((0.01, 0.5), (0.06, 0.5), (0.5, 0.5), (0.5, 1.0), (2, 1.0))
        print_table(
            ["panel, W", "first charge", "logged harvest against the truth, by week"],
            [harvest(args.weather, panel_w, charge, 3) for panel_w, charge in cases],
        )


if __name__ == "__main__":
    main()
