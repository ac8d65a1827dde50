"""Sunrelay's loader: opens a maintenance window, starts the firmware, and outlives its crashes.

It needs nothing from the firmware but `boot.run`, so any deploy's loader starts any other's.
"""

import gc
import io
import os
import sys
import time

import machine

WINDOW_MS = 3000
WATCHDOG_MS = 120_000
CRASH_FILE = "crash.txt"
LINKED = "roles"
HEALTHY_MS = 600_000  # a crash after this long is no boot loop
LONGEST_REST_S = 900


def firmware_folder() -> str:
    # A deploy swaps folders with two renames. Cut between them, it leaves only the old one.
    return "firmware" if "firmware" in os.listdir() else "firmware.old"


def last_crash() -> str:
    try:
        with open(CRASH_FILE, "rb") as file:
            return file.read().decode()
    except (OSError, UnicodeError):
        return ""


def source_of(file: str, line: int) -> str:
    """A deploy links many source files into one, and leaves an index of where each line was."""
    if file.startswith(LINKED):
        try:
            with open(firmware_folder() + "/lines", "rb") as index:
                names = index.readline()
                index.seek(len(names) + 3 * (line - 1))
                source, low, high = index.read(3)
                file, line = names.split()[source].decode(), low | high << 8
        except (OSError, ValueError, IndexError):
            pass
    return "%s:%d" % (file, line)


def record(error: BaseException) -> None:
    """Keeps the error and its innermost lines, in few enough bytes for one frame."""
    gc.collect()
    trace = io.StringIO()
    sys.print_exception(error, trace)
    print(trace.getvalue())
    text = type(error).__name__ + ": " + str(error)[:80]
    for line in reversed(trace.getvalue().split("\n")):
        if line.startswith('  File "') and len(text.encode()) < 140:
            _, path, place = line.split('"')[:3]
            file, number = path.split("/")[-1], int(place.split(",")[1].split()[-1])
            if number > 1 or not file.startswith(LINKED):  # or it was built without line numbers
                text += " < " + source_of(file, number)
    print(text)
    with open(CRASH_FILE, "wb") as file:
        file.write(text.encode())


def restart(ran_ms: int) -> None:
    """At once the first time. Then after ever longer sleeps, or a boot loop drains the battery."""
    rtc = machine.RTC()
    crashes = (rtc.memory() or b"\0")[0] if 0 <= ran_ms < HEALTHY_MS else 0
    rtc.memory(bytes([min(crashes + 1, 10)]))
    if crashes:
        import network

        network.WLAN(network.WLAN.IF_STA).active(False)
        machine.deepsleep(1000 * min(2 << crashes, LONGEST_REST_S))


def main() -> None:
    crash = last_crash()  # a boot loop may be awake too briefly for a deploy to break in
    if crash or machine.reset_cause() not in (machine.DEEPSLEEP_RESET, machine.WDT_RESET):
        print("Sunrelay: press Ctrl-C now for the REPL")
        time.sleep_ms(WINDOW_MS)
    started_ms = time.ticks_ms()
    watchdog = machine.WDT(timeout=WATCHDOG_MS)
    try:
        folder = firmware_folder()
        sys.path.insert(0, folder)
        from sunnode.board import boot

        boot.run(folder, watchdog, crash, lambda: os.remove(CRASH_FILE))
    except (Exception, SystemExit) as error:  # Ctrl-C goes on to the REPL
        try:
            try:
                record(error)
            finally:
                restart(time.ticks_diff(time.ticks_ms(), started_ms))
        finally:
            machine.reset()


if __name__ == "__main__":
    main()
