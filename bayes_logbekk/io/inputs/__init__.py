"""Reading what a model takes beside its series: returns, events and signals."""
