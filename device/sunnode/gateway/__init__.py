"""The root of the tree, which turns items into the public JSON messages."""
