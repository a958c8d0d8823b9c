"""How each kind of file is cut into columns and rows. What they mean is decided a level up."""
