"""A cohort that is given as a BIDS folder."""
