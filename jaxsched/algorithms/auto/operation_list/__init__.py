"""`auto` for other job shops. `search` cools a `chain` of changes to one of the `lists`."""
