"""Events: their type, the log, publishing and subscribing."""
