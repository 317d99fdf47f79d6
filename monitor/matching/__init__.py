"""From a stream's fingerprints to airings."""
