"""Writes a MicroPython image to a board with esptool."""

import struct
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from sunrelay.errors import InputError

_IMAGE_MAGIC = 0xE9
_APPLICATION_MAGIC = 0xABCD5432  # starts an application's first segment, and no bootloader's
_HEADER = struct.Struct("<B11xH18xI")
_CURE = "Take the .bin for your board from micropython.org/download."


class Target(NamedTuple):
    chip: str
    offset: int


def target_of(image: Path) -> Target:
    """The image names its chip, and the chip decides where in flash it goes."""
    try:
        from esptool.targets import CHIP_DEFS
    except ImportError:
        raise InputError("This needs esptool. Install it with `pip install esptool`.") from None
    with image.open("rb") as file:
        header = file.read(_HEADER.size).ljust(_HEADER.size, b"\0")
    magic, chip_id, first_word = _HEADER.unpack(header)
    if magic == _IMAGE_MAGIC and first_word == _APPLICATION_MAGIC:
        raise InputError(f"{image} has no bootloader; it is for updates over the air. {_CURE}")
    for chip, rom in CHIP_DEFS.items():
        if magic == _IMAGE_MAGIC and getattr(rom, "IMAGE_CHIP_ID", None) == chip_id:
            return Target(chip, rom.BOOTLOADER_FLASH_OFFSET)
    raise InputError(f"{image} is not a firmware image for an ESP32. {_CURE}")


def write_image(image: Path, target: Target, port: str, baud: int, erase: bool) -> None:
    """esptool's own output goes to standard error. It refuses a board with another chip."""
    command = [sys.executable, "-m", "esptool", "--chip", target.chip, f"--port={port}"]
    command += ["--baud", str(baud), "write-flash", *["--erase-all"] * erase]
    command += [hex(target.offset), str(image.resolve())]
    if subprocess.run(command, stdout=sys.__stderr__).returncode:
        raise InputError(
            f"esptool could not write to {port}. Hold the board's BOOT button while it connects, "
            "check that the image is for this chip, or try --baud 115200."
        )
