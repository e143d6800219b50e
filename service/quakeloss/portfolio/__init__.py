"""What is insured: the exposure, its ids, its dates of cover, its places and its contracts."""
