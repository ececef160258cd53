"""Valid ranges that the published models share."""

NON_NEGATIVE = "[0, inf)"
POSITIVE = "(0, inf)"
