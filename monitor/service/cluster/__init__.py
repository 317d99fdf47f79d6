"""Live streams and replays on Ray. Only `connection` may be imported before Ray is known to be installed."""
