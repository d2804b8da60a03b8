"""From genomes to times and costs."""
