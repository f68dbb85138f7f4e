"""Radio tomographic images and the position fixes taken from them."""
