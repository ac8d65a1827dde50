"""The energy code in an ESP32's 32-bit floats. The Unix port has doubles and would hide a fault,
so the source is recompiled here with every arithmetic result rounded."""

import ast
import builtins
import importlib.util
import struct
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest

from support.sun import Lone, Sun, spec

_SINGLE = struct.Struct("f")


def single(value):
    return _SINGLE.unpack(_SINGLE.pack(value))[0] if isinstance(value, float) else value


class Rounding(ast.NodeTransformer):
    def visit_BinOp(self, node):
        return self._rounded(self.generic_visit(node))

    def visit_Constant(self, node):
        return self._rounded(node) if isinstance(node.value, float) else node

    def visit_AugAssign(self, node):
        value = ast.BinOp(ast.parse(ast.unparse(node.target)).body[0].value, node.op, node.value)
        return ast.Assign([node.target], self.visit(value))

    def visit_AnnAssign(self, node):
        node.value = self.visit(node.value)
        return node

    def visit_FunctionDef(self, node):
        node.body = [self.visit(statement) for statement in node.body]  # not the annotations
        return node

    def _rounded(self, node):
        return ast.Call(ast.Name("single", ast.Load()), [node], [])


def compiled(name, source):
    module = ModuleType(name)
    vars(module).update(single=single, __builtins__=vars(builtins) | {"__import__": importing})
    tree = ast.fix_missing_locations(Rounding().visit(ast.parse(source)))
    exec(compile(tree, name, "exec"), vars(module))
    return module


def load(name):
    return compiled(name, Path(importlib.util.find_spec(name).origin).read_text(encoding="utf-8"))


def importing(name, scope=None, local=None, wanted=(), level=0):
    if name == "sunnode.energy":
        package = ModuleType(name)
        vars(package).update({part: load(f"{name}.{part}") for part in wanted})
        return package
    if name.startswith("sunnode.energy."):
        return load(name)
    return __import__(name, scope, local, wanted, level)


def test_the_rounding_does_lose_small_steps():
    assert compiled("naive", "j = 40000.0\nfor _ in range(999): j -= 0.001").j == 40_000


def test_millijoule_steps_add_up_in_a_large_battery():
    config = {"storage_j": 80_000, "battery": "li-ion", "leak_per_day": 0, "panel_w": 1}
    gauge = load("sunnode.energy.gauge").Gauge(config)
    for _ in range(30_000):
        gauge.count(1.0, 0.0, single(0.001), 0.0, 0.0)
    assert gauge.stored_j == pytest.approx(40_000 - 30, abs=0.1)


def test_weeks_of_uptime_do_not_blur_a_short_interval():
    lone = Lone(spec(meter_error=0), Sun(0.5, steady=True), supply=load_supply())
    start_ms = 2**33 + 1
    lone.supply.sample(start_ms, 0.0)
    lone.supply.close(0, False)
    lone.supply.sample(start_ms + 100, 0.0)
    assert lone.supply.close(1, False)[0] == pytest.approx(0.0225, rel=0.02)


def load_supply():
    return load("sunnode.energy.supply").Supply


@pytest.mark.parametrize("battery", ["li-ion", "lifepo4"])
def test_a_month_in_32_bits_ends_as_it_does_in_64(battery):
    node = spec(battery=battery, storage_j=40_000, cost_error=0.2)
    sun = Sun(0.3, 0.1, 0.35, 0.05, 0.2)
    double, narrow = Lone(node, sun, samples=1), Lone(node, sun, samples=1, supply=load_supply())
    wide_run, narrow_run = double.run(30), narrow.run(30)
    assert narrow.supply.stored_j == single(narrow.supply.stored_j) != double.supply.stored_j
    assert np.abs(wide_run[5] - narrow_run[5]).max() < 0.002 * 40_000
    assert narrow.supply.packet_scale == pytest.approx(double.supply.packet_scale, abs=0.005)
