"""The dashboard: what it knows (`board`), how that looks (`view`), and the terminal it is shown on (`terminal`)."""
