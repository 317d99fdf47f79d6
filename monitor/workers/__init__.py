"""The one way to run a child process: start it, hear its heartbeat, replace it when it is lost, and stop it."""
