"""Records on disk: miniSEED, SAC and SDS archives."""
