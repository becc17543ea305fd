"""One path simulation for every product that is a list of events, under any model."""
