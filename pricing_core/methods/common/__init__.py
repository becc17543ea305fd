"""The forms of a trade that several methods share."""
