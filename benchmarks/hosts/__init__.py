"""Host probabilities: how well they are calibrated, and what the galaxy step costs."""
