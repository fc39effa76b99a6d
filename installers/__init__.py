"""Setting dMRI Studio up from its source, and building its installers."""
