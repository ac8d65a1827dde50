"""The JSON for each kind of item, as docs/mqtt.md describes it.

Each file gives a topic, and a function from items to the pieces of the object's fields. That
raises ValueError for a malformed item.
"""
