"""The one reader of tables of prices, returns and signals."""
