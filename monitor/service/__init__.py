"""Config, and running streams and recordings: here or on a cluster."""
