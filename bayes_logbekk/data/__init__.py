"""Files and prices in, one checked and labelled series out."""
