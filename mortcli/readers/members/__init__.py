"""A scheme's member file."""
