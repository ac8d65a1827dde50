"""Settings and firmware over the air. docs/update.md describes the whole.

Only state.py, and the parts of node.py and gateway.py that are in no overlay, stay on the heap.
So the other files hold plain functions of an `Update`, and no object of theirs outlives a call.
"""
