"""The one reader of tables of prices, returns and signals.

`layout` gives each column of a table its role. It judges by content, on the rows that `survey` puts
in order, with the hints that `names` offers: `keys` finds the assets, `fields` and `adjustments`
their prices, and `wide` sorts out assets that stand side by side.

`sources` reads any number of tables onto a `tape`, large ones by `streaming`. `panel` reads one
into an array.
"""
