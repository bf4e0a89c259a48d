"""The one step from any input's records to a network, in which each rule is written once."""
