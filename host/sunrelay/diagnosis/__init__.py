"""The one account of what happened to a network, for `status`, the report and the dashboard.

It uses only what a field log holds, and only the standard library, so it runs on a small logger.
"""
