"""An independent search for profitable deviations. It sees only the market and the offers."""
