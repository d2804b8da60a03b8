"""`auto` on a GPU, where a step of thousands costs no more than a step of one, but there is time for few steps."""
