"""`auto` for job shops. `search` breeds the starts of each `walk` over the `graph`.

In a very large shop the walks keep to `windows`. For `sums` over the jobs they move along a `tree`.
"""
