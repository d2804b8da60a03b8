"""`auto` for hybrid flow shops: job shops whose jobs all pass the same stages of identical machines."""
