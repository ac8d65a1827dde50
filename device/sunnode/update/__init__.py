"""Settings and firmware over the air. docs/update.md describes the whole.

An update is a part that attaches itself to a node's or a gateway's events. Most of its work is in
plain functions of an `Update`, which stay on flash in overlays.
"""
