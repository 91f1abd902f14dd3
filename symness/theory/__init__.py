"""The quantities: a catalogue of them, the mathematics of each, and the steps that finish any answer."""
