"""`monitor run`: the jobs that a config asks for and their supervision, backups, and the systemd unit."""
