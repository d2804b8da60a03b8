"""`auto` for flow shops. `search` runs `beam`, and then `chains`."""
