"""From genomes to other genomes: moves, crossovers, repair and selection."""
