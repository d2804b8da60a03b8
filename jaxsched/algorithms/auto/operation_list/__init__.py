"""`auto` for other job shops. `search` cools a `chain`, which `lagrange` starts in a re-entrant shop."""
