"""A board on the bench whose serial port is its chip's own USB, and the system's list of ports."""

import os
import time
import tty

from serial.tools.list_ports_common import ListPortInfo

from support.bench import Bench

ESPRESSIF, MICROPYTHON_CDC = 0x303A, 0x4001
_LOOKS_AWAY = 4


def listed(device, vendor=ESPRESSIF, serial_number=None, location=None):
    port = ListPortInfo(device, skip_link_detection=True)
    port.vid, port.pid = vendor, MICROPYTHON_CDC
    port.serial_number, port.location = serial_number, location
    return port


class UsbBench(Bench):
    """Every reset but a soft one takes its port away, and it returns under another name once the
    host has missed it a few times. From its first light sleep until a reset, the port is dead."""

    looks_away = 0  # listings that will yet lack it

    def comports(self):
        if self.looks_away:
            self.looks_away -= 1
            return []
        return [listed(self.port, ESPRESSIF, "020000000001", "1-2:1.0")]

    def _run(self, cause):
        if cause not in ("power_on", "soft"):
            self._leave_and_return()
        return super()._run(cause)

    def _leave_and_return(self):
        self.looks_away = _LOOKS_AWAY
        cable, far_end = os.openpty()  # while the old one is open, so that its name differs
        os.close(self._cable)
        os.close(self._far_end)
        tty.setraw(far_end)
        os.set_blocking(cable, False)
        self._cable, self._far_end, self.port = cable, far_end, os.ttyname(far_end)
        while self.looks_away and self._plugged:
            time.sleep(0.005)

    def _hear(self, data):
        if not self.has_slept:
            super()._hear(data)
