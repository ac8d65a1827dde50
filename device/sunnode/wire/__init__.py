"""What goes over a link or onto flash. Each layout is written here, and nowhere else."""
