"""From a market to a plan: LPs, prices, floors and replans."""
