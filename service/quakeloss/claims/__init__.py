"""What the feed says: claims, samples and totals, priced and summarised. Nothing here is random."""
