"""Sunrelay's loader stands aside for this while `doctor` proves the board, and is run by it.

Each boot takes the next run off a plan, and ends it with a deep sleep. After the last run, or any
other kind of restart, this puts the loader back and stops at the prompt. So whatever becomes of
the host or the cable, the board returns to service.

The firmware gets this in place of `machine` and of the watchdog, and is otherwise as in the field.
All of this stays on its heap, so the host draws every conclusion, from the notes.
"""

import builtins
import gc
import json
import os
import sys
import time

import esp32
import machine
import network

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def note(*entry: object) -> None:
    with open("doctor/notes", "a") as file:
        file.write(json.dumps(entry) + "\n")


class Witness:
    least_idf = 1 << 29
    began_ms: "Any" = None
    restart: "Any" = None
    heard_radio = False

    def __init__(self, most_ms: int, until: str) -> None:
        self.most_ms, self.until = most_ms, until

    def __getattr__(self, name: str) -> "Any":
        return getattr(machine, name)

    def WDT(self, timeout: int) -> "Witness":
        self.watchdog = machine.WDT(timeout=timeout)
        return self

    def lend(self, restart: "Any", now_ms: "Any") -> None:
        """From a node that can save its state for the next boot."""
        self.restart, self.now_ms = restart, now_ms

    def look(self) -> "Any":
        heaps = esp32.idf_heap_info(esp32.HEAP_DATA)  # each: size, free, largest free, least free
        self.least_idf = min(self.least_idf, sum(heap[1] for heap in heaps))
        return heaps

    def feed(self) -> None:
        self.watchdog.feed()
        self.look()
        if self.began_ms is None:
            sys.modules["machine"] = machine  # for sensor files, which are imported later
            note("built")
            self.began_ms = time.ticks_ms()
        if not self.heard_radio and network.WLAN().active():
            self.heard_radio = True
            self.reach("radio")
        if time.ticks_diff(time.ticks_ms(), self.began_ms) >= self.most_ms:
            if not self.restart:
                self.deepsleep(0)
            self.restart(self.now_ms())
            self.restart, self.most_ms = None, 1 << 29  # its loop ends by itself

    def reach(self, step: str, *failure: str) -> None:
        note(step, *failure)
        if step == self.until:
            self.most_ms, self.until = 0, ""

    def lightsleep(self, wanted_ms: int) -> None:
        machine.lightsleep(min(wanted_ms, 500))

    def reset(self) -> None:
        note("reset")
        machine.reset()

    def deepsleep(self, wanted_ms: int) -> None:
        note("sleep", wanted_ms)
        station = network.WLAN()
        if not self.heard_radio:  # it had no cause to start it
            station.active(True)
            note("radio")
        time.sleep_ms(50)  # for its last frames to leave
        self.look()
        station.active(False)
        gc.collect()
        began_us = time.ticks_us()
        gc.collect()
        took_us = time.ticks_diff(time.ticks_us(), began_us)
        largest = max(heap[2] for heap in self.look())
        # MicroPython counts as free the block into which its heap could grow.
        note("memory", gc.mem_alloc(), gc.mem_free() - largest, self.least_idf, took_us)
        machine.deepsleep(100)


def listen_for_broker(witness: Witness) -> None:
    from umqtt.simple import MQTTClient

    subscribe, say = MQTTClient.subscribe, print

    def subscribed(*given: "Any") -> None:
        subscribe(*given)
        witness.reach("broker", "")

    def said(*words: "Any") -> None:
        say(*words)
        if words and words[0] == "Sunrelay: no broker:":
            witness.reach("broker", words[1])

    MQTTClient.subscribe, builtins.print = subscribed, said  # type: ignore[assignment, method-assign]


def next_run() -> "Witness | None":
    cause = machine.reset_cause()
    with open("doctor/plan") as file:
        done, runs = json.load(file)
    with open("doctor/plan", "w") as file:
        json.dump([done + 1, runs], file)
    note("boot", cause)
    is_unplanned = "crash.txt" in os.listdir() or (done and cause != machine.DEEPSLEEP_RESET)
    if is_unplanned or done >= len(runs):
        note("last")
        return None
    most_ms, until, script = runs[done]
    witness = Witness(most_ms, until)
    if until == "broker":
        listen_for_broker(witness)
    if script:
        exec(script, {"witness": witness, "note": note})
    return witness


try:
    if stand_in := next_run():
        del next_run, listen_for_broker
        sys.modules["machine"] = stand_in  # type: ignore[assignment]
        execfile("doctor/main.py", {"__name__": "__main__"})  # type: ignore[name-defined]  # noqa: F821
finally:
    machine.WDT(timeout=60_000)  # in case the host has gone
    os.rename("doctor/main.py", "main.py")
    machine.RTC().memory(b"")
    if "crash.txt" in os.listdir():
        os.rename("crash.txt", "doctor/crashed")
    if "crash.txt" in os.listdir("doctor"):
        os.rename("doctor/crash.txt", "crash.txt")
