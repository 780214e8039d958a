"""An LP that holds only the promising pairs, and prices the others in as it needs them."""
