"""The report and the dashboard: one summary of a log, drawn by one page."""
