"""A gateway that is dead for seven days, beside the same network with no outage."""

import argparse
from dataclasses import replace

from sunrelay import load_network
from sunrelay.emulator.world.faults import Fault
from sunrelay.experiments.trial import Trial
from sunrelay.network.model import Network

DAY_S = 86400


def measure(network: Network, outage_days: float, days: float) -> str:
    faults = [Fault("gateway_outage", DAY_S / 2, outage_days * DAY_S)] if outage_days else []
    epochs = round(days * DAY_S / network.epoch_s)
    with Trial(network, epochs, loss=0.1, faults=faults) as trial:
        summary = trial.finish()
        ((records,),) = trial.query(
            "SELECT count(*) FROM (SELECT DISTINCT node, epoch FROM epochs)"
        )
        back_ms = trial.world.origin_ms + trial.world.start_ms + (0.5 + outage_days) * DAY_S * 1000
        ((caught_up_ms,),) = trial.query(
            "SELECT max(sent_ms) FROM epochs WHERE start_ms < ?", back_ms
        )
        ((reported,),) = trial.query("SELECT total(count) FROM events WHERE kind = 'loss'")
    lowest = min(node["lowest_charge"] for node in summary["per_node"].values())
    return (
        f"{records:,} of {epochs * len(network.nodes):,} records logged, the backlog within "
        f"{(caught_up_ms - back_ms) / 3.6e6:.1f} h; "
        f"{summary['readings_taken'] - summary['readings_logged']:,} readings lost, "
        f"{reported:,.0f} reported; {summary['brownouts']} brownouts, lowest charge {lowest:.0%}, "
        f"radios on {summary['radio_duty_mean']:.2%}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network", nargs="?", default="orchard")
    parser.add_argument("--days", type=float, default=7, help="of outage")
    args = parser.parse_args()
    network = load_network(args.network)
    # A node on Wi-Fi cannot sleep, so it gets the example's idle power and not an ESP32's.
    nodes = {n: replace(v, idle_w=v.idle_w or 0.004) for n, v in network.nodes.items()}
    on_mqtt = replace(network, link="mqtt", nodes=nodes)
    total_days = args.days + 2
    print(f"{network.link}, outage:", measure(network, args.days, total_days), flush=True)
    print("mqtt, outage:", measure(on_mqtt, args.days, total_days), flush=True)
    print(f"{network.link}, no outage:", measure(network, 0, total_days))


if __name__ == "__main__":
    main()
