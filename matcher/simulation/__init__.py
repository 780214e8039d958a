"""Running the real engine on sampled or fixed arrivals, to compare policies."""
