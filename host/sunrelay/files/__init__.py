"""The one place that reads users' files: their encodings, tables, numbers and dates."""
