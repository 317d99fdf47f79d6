"""Proof of play, and discovery of what else keeps airing."""
