"""The states on the way to a dispatch, and the search for the best way through them."""
