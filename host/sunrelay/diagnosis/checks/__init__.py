"""Each check turns one part of the evidence into findings."""
