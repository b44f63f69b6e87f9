"""A Gauss rule for each element and input, chosen as the run goes. An element at one of its nodes is a slot."""
