"""Getting audio in: files, pipes, sound cards and network streams."""
