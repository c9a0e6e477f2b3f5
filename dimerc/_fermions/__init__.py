"""What the closed forms of the ring and of the strip share: a level is a subset of modes."""
