"""The one parser of time, for series, returns, prices and signals alike.

`columns` finds the columns that time a table's rows, and `reader` reads them: text through
`spellings`, `dates` and `stamps`, numbers through `serials`, and time zones through `zones`.
"""
