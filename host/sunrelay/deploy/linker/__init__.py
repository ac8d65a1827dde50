"""Turns the firmware's source, which is written for people, into what fits a board's heap.

On a board every module, global, function and distinct name costs heap for as long as it runs. So
the linker inlines constants, works out each `if` on the config, merges what is left into one
module, drops what nothing calls, and shortens the names. An index of where each line came from
goes on flash, so that a crash text still names its source line. subset.py says which Python it
takes; the other steps may rely on that.
"""
