"""Markets through time: periods that are games of their own, and offers that change from time to time."""
