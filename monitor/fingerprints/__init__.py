"""Fingerprint methods, one file each, behind the protocol in `method`."""
