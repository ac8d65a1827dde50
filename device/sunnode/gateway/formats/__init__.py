"""The JSON for each kind of item, as docs/mqtt.md describes it.

Each file gives a topic, and a function that adds an item's fields to the pieces of one format
string and to its arguments: a string for each reading would be most of a gateway's garbage. The
function raises ValueError for a malformed item.
"""
