UNITS = {"depth": "m"}


def read(pin: int) -> dict:
    return {"depth": 1.5}
