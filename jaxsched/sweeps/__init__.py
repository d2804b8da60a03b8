"""Many runs: batching, the folder that stores them, Ray, and reports."""
