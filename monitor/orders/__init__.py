"""What was ordered, and how much of it aired."""
