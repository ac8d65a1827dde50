"""What can be imported on MicroPython's stock images for the ESP32 family, from 1.23 on."""

_ALSO_WITH_U = """
array asyncio binascii bluetooth collections cryptolib errno hashlib heapq io json machine os
platform random re requests select socket struct sys time websocket
"""
_OTHERS = """
_asyncio _espnow _onewire _thread _webrepl aioespnow apa106 btree builtins cmath deflate dht ds18x20
esp esp32 espnow flashbdev framebuf gc inisetup math micropython mip neopixel network ntptime
onewire ssl tls uctypes umqtt upysh vfs webrepl webrepl_setup
"""
STOCK_MODULES = frozenset(
    [*_OTHERS.split(), *(start + name for name in _ALSO_WITH_U.split() for start in ("", "u"))]
)
