"""With a link key: sealing the training bursts, and refusing those of anyone else."""
