"""The fault campaign. docs/faults.md says what it draws and what it checks."""
