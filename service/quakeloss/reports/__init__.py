"""What a user is told: each report is a function of the pipeline's `Result`."""
