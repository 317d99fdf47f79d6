"""The index on disk, and keeping it in step with the folder of references."""
