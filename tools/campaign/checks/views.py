"""What `status` shows, against who was truly heard and when."""

from campaign.history import History
from campaign.recovery import Recovery
from campaign.verdict import Verdict
from sunrelay.log.snapshot import SILENT_EPOCHS

_DOUBT_MS = 600_000  # the logger believes a date that is a few minutes out
_SPAN_DOUBT_MS = 4 * 86_400_000  # a gateway's guess is within days, and is drawn where it is dated


def status(run: History, recovery: Recovery, verdict: Verdict) -> None:
    world = run.world
    patience_ms = SILENT_EPOCHS * max(world.epoch_ms, run.visit_ms)
    # A node that saves energy, or may just have begun to, is given longer.
    patience_ms = max(patience_ms, 1000 * run.network.saving_s + run.visit_ms)
    longest_ms = SILENT_EPOCHS * max(world.epoch_ms, 1000 * run.network.saving_s)
    for view in run.views:
        for name in view.arrived_ms.keys() & run.witnesses.keys():
            quiet_ms = view.at_ms - view.arrived_ms[name]
            warnings = view.statuses[name].warnings
            silent = any(warning.startswith("silent") for warning in warnings)
            must_ms = longest_ms if run.savers() else patience_ms
            if quiet_ms < patience_ms - _DOUBT_MS if silent else quiet_ms > must_ms + _DOUBT_MS:
                text = f"{name} was heard {quiet_ms / 60_000:.0f} min before, and has {warnings}"
                verdict.fail("status", text)
    if not (recovery.calm and recovery.nodes):
        return
    last = run.views[-1]
    true_ms = world.origin_ms, world.origin_ms + last.at_ms
    if not last.span_ms or any(
        abs(shown - true) > _SPAN_DOUBT_MS
        for shown, true in zip(last.span_ms, true_ms, strict=True)
    ):
        verdict.fail("status", f"the log spans {true_ms}, and is shown as {last.span_ms}")
    for name, shown in last.statuses.items():
        reads = any(run.delivered[name, epoch] for epoch in recovery.calm)
        is_well = name in recovery.nodes or name not in run.witnesses
        if is_well and ("offline" in shown.warnings or (shown.mismatch and reads)):
            verdict.fail("status", f"{name} is well again, and has {shown.warnings}")
