"""`auto` for plants: `search` anneals a `chain` by `moves`, which favour what `blame` finds to be in the way."""
