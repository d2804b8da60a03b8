"""`auto` for job shops. `search` runs each `walk` over the `graph`, from a start that comes of `breeding`.

In a very large shop the walks keep to `windows`. For `sums` over the jobs they move along a `tree`.
"""
