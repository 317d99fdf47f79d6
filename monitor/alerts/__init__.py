"""Telling people of trouble: by webhook, by e-mail, and in chat services."""
