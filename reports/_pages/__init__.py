"""Each page, and the sections that pages share."""
