"""The pass-and-pivot loop, with its working set and its share of the budget."""
