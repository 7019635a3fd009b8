"""The daily job: from a delivery of prices and a book to the figures in a folder.

`run` orders the steps. `delivery` reads the prices, `merging` and `joining` add them to those that
the `folder` keeps, `choice` picks the model, `series` measures what it takes, `positions` reads the
book, and `history` sets each reported figure beside the book's later result.
"""
