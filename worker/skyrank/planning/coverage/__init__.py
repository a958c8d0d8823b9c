"""What pointings cover, for grids and free pointing, and for the sky and its hosts alike."""
