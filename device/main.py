"""Sunrelay's loader: opens a maintenance window, starts the firmware, and outlives its crashes.

It needs nothing from the firmware but `boot.run`, so any deploy's loader starts any other's.
No update replaces it, so it is also what judges an update's trial.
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
TRIAL = "trial"  # the folder of an update that has yet to prove itself
PROVEN = "proven"
FAILED = "failed"
MOST_TRIAL_BOOTS = 4
HEALTHY_MS = 600_000  # a crash after this long is no boot loop
LONGEST_REST_S = 900


def firmware_folder() -> str:
    # A deploy swaps folders with two renames. Cut between them, it leaves only the old one.
    return "firmware" if "firmware" in os.listdir() else "firmware.old"


def text_of(path: str) -> str:
    try:
        with open(path, "rb") as file:
            return file.read().decode()
    except (OSError, UnicodeError):
        return ""


def write(path: str, text: str, mode: str = "wb") -> None:
    with open(path, mode) as file:
        file.write(text.encode())


def promote() -> None:
    if "firmware" in os.listdir():
        os.rename("firmware", "firmware.old")
    os.rename(PROVEN, "firmware")


def choose_folder(was_watchdog: bool) -> str:
    """First finishes whatever a restart, or a power cut, left half done."""
    try:
        if PROVEN in os.listdir():
            promote()
        if TRIAL in os.listdir():
            try:
                boots = len(text_of(TRIAL + "/boots"))
                if not text_of(TRIAL + "/cause"):
                    if not (boots and was_watchdog) and boots < MOST_TRIAL_BOOTS:
                        write(TRIAL + "/boots", ".", "ab")
                        return TRIAL
                    write(TRIAL + "/cause", "it hung" if was_watchdog else "it kept restarting")
            except OSError:
                pass  # a trial whose boots cannot be counted might never end
            os.rename(TRIAL, FAILED)
    except OSError:
        pass
    return firmware_folder()


class Trial:
    """Stands in for the watchdog, so that firmware which feeds it and never joins is caught."""

    def __init__(self, watchdog: machine.WDT) -> None:
        self.watchdog = watchdog
        self.left_ms = 1000 * int(text_of(TRIAL + "/limit").split()[0])
        self.fed_ms = time.ticks_ms()

    def feed(self) -> None:
        self.watchdog.feed()
        if sys.path[0] == TRIAL:
            now_ms = time.ticks_ms()
            self.left_ms -= time.ticks_diff(now_ms, self.fed_ms)
            self.fed_ms = now_ms
            if self.left_ms < 0:
                try:
                    self.end_trial("it never said that it had reached the gateway")
                finally:
                    machine.RTC().memory(b"")  # or the firmware would take this for a panic
                    machine.reset()

    def end_trial(self, cause: str) -> None:
        """With a cause, the next boot goes back. Without, this firmware is kept."""
        if cause:
            write(TRIAL + "/cause", cause)
        else:
            os.rename(TRIAL, PROVEN)
            promote()
            sys.path[0] = "firmware"


def source_of(file: str, line: int) -> str:
    """A deploy links many source files into one, and leaves an index of where each line was."""
    if file.startswith(LINKED):
        try:
            with open(sys.path[0] + "/lines", "rb") as index:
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
    write(TRIAL + "/cause" if sys.path[0] == TRIAL else CRASH_FILE, text)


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
    global Trial, choose_folder, promote
    crash = text_of(CRASH_FILE)  # a boot loop may be awake too briefly for a deploy to break in
    if crash or machine.reset_cause() not in (machine.DEEPSLEEP_RESET, machine.WDT_RESET):
        print("Sunrelay: press Ctrl-C now for the REPL")
        time.sleep_ms(WINDOW_MS)
    started_ms = time.ticks_ms()
    watchdog = machine.WDT(timeout=WATCHDOG_MS)
    try:
        folder = choose_folder(machine.reset_cause() == machine.WDT_RESET)
        sys.path.insert(0, folder)
        guard: object = watchdog
        if folder == TRIAL:
            guard = Trial(watchdog)
        else:
            del Trial, choose_folder, promote  # for the heap that they take
        from sunnode.board import boot

        boot.run(folder, guard, crash, lambda: os.remove(CRASH_FILE))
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
