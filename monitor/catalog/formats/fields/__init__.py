"""From columns of text to times, places, magnitudes and kinds of event."""
