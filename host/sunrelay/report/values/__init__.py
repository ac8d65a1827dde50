"""What the sensors read, as the page shows it. A *series* is one value of one node."""
