"""What the scripts share: options, settings, jobs, and the parts that several steps have alike."""
