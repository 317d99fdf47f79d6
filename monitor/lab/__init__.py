"""The papers' experiments: attacks, evaluation, the error model and authentication."""
